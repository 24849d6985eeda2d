// The study's facts and numbers, as facts.py and packing.py wrote them.

const study = JSON.parse(document.getElementById("study").textContent);
const packedArrays = [
  study.failed,
  ...study.measures.flatMap(measure => measure.columns).flatMap(column => Object.values(column ?? {})),
  ...study.scenarios.flatMap(scenario => Object.values(scenario.courses ?? {})),
];
for (const list of [study.scenarios, study.algorithms, study.periods])
  list.forEach((own, at) => {
    own.at = at;
  });

const named = (list, name) => list.find(own => own.name === name);
const measureNamed = name => named(study.measures, name);
const range = count => [...Array(count).keys()];
const unique = list => [...new Set(list)];
const sum = list => list.reduce((total, value) => total + value, 0);
const referenceSet = study.scenarios.filter(own => own.role === "reference");
const sameItems = (first, second) => first.length === second.length && first.every((own, at) => own === second[at]);

function bytesOf(base64) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(base64); // far quicker, but only in new browsers
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

async function inflate(array) {
  const stream = new Response(bytesOf(array.packed)).body.pipeThrough(new DecompressionStream("deflate"));
  array.planes = new Uint8Array(await new Response(stream).arrayBuffer());
  delete array.packed;
}

/** The numbers of an inflated array: flat, with the last axis changing fastest. They are put together at first use. */
function numbers(array) {
  if (array.numbers) return array.numbers;
  const { planes, width } = array;
  const [count, bytes] = [planes.length / width, new Uint8Array(planes.length)];
  for (let plane = 0; plane < width; plane++) {
    for (let at = 0; at < count; at++) bytes[at * width + plane] = planes[plane * count + at];
  }
  array.numbers = width === 8 ? new Float64Array(bytes.buffer) : new Float32Array(bytes.buffer);
  array.planes = null;
  return array.numbers;
}

/** The place of a run in the arrays by scenario and algorithm, and of one of its stocks in those of a measure. */
const runAt = (scenario, algorithm) => scenario.at * study.algorithms.length + algorithm.at;
const cellAt = (scenario, algorithm, stock) => runAt(scenario, algorithm) * study.stocks.length + stock;
const failedIn = (scenario, algorithm) => numbers(study.failed)[runAt(scenario, algorithm)];

/** One series of courses.py, such as "ssb.median". `part` is "yearly", "by_period" or "past". */
function course(scenario, part, name, algorithm, stock) {
  const array = scenario.courses[part];
  if (!array) return [];
  const [, algorithms, stocks, length] = array.shape;
  const row = study.series[part].indexOf(name) * algorithms + (part === "past" ? 0 : algorithm.at);
  const start = (row * stocks + stock) * length;
  return Array.from(numbers(array).subarray(start, start + length));
}
