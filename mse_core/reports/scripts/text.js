// Numbers and measures in words, as base/text.py and performance/wording.py write them.

/** To this many significant digits. An exact half goes to the even digit, as in Python. */
function significant(value, digits) {
  if (!Number.isFinite(value)) return value;
  if (!value.toExponential(digits).includes("5e")) return Number(value.toPrecision(digits)); // far from a half
  const [mantissa, exponent] = Math.abs(value).toExponential(60).split("e");
  const kept = mantissa.slice(0, digits + 1);
  const isHalf = /^50*$/.test(mantissa.slice(digits + 1));
  const isEven = Number(kept.replace(".", "").at(-1)) % 2 === 0;
  return isHalf && isEven ? Math.sign(value) * Number(`${kept}e${exponent}`) : Number(value.toPrecision(digits));
}

const GROUPED = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 15 });
const grouped = value => GROUPED.format(value);

/** About three significant digits, or more where it is a large whole number. */
function figure(value) {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "" : value > 0 ? "inf" : "-inf";
  const size = Math.abs(value);
  if (size >= 1000 && size < 1e13) return grouped(significant(value, String(Math.trunc(size)).length));
  const short = significant(value, size >= 100 ? 4 : 3);
  const isPlain = short === 0 || (Math.abs(short) >= 1e-4 && size < 1e13);
  return isPlain ? String(short) : short.toExponential().replace(/e([-+])(\d)$/, "e$10$2");
}

function percent(share) {
  const number = 100 * share;
  return `${share < 0.095 ? significant(number, 2) : significant(number, String(Math.trunc(number)).length)}%`;
}

const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
const withUnit = (number, unit) => `${number}${unit.startsWith("%") ? "" : " "}${unit}`.trim();
const SIGNS = new Map([
  ["<=", "at most"],
  ["<", "below"],
  [">=", "at least"],
  [">", "above"],
]);

function years({ first, last }) {
  const start = first < 1000 ? `year ${first}` : first;
  return first === last ? `in ${start}` : `from ${start} to ${last}`;
}

function amount(measure, value) {
  return Number.isFinite(value) ? withUnit(figure(significant(value * measure.factor, 3)), measure.unit) : "unknown";
}

/** A bound in the unit that readers see, without the noise that multiplying by 100 leaves. */
const shownBound = constraint => significant(constraint.bound * measureNamed(constraint.measure).factor, 12);

function limit(constraint) {
  const bound = withUnit(grouped(shownBound(constraint)), measureNamed(constraint.measure).unit);
  return `${SIGNS.get(constraint.sign)} ${bound}`;
}

const errorText = (error, atMost) => `${atMost ? "≤" : ""}${figure(significant(error, 2))}`;

/** A value with its Monte Carlo error, for pointing at. */
function withError(value, error, unit, atMost = false) {
  if (Number.isNaN(value)) return "no result";
  const spread = Number.isFinite(error) ? ` ± ${errorText(error > 1e-9 * Math.abs(value) ? error : 0, atMost)}` : "";
  return withUnit(figure(value) + spread, unit);
}

function estimateText(estimate) {
  const { factor, unit } = estimate.measure;
  return withError(estimate.value * factor, estimate.error * factor, unit, estimate.atMost);
}
