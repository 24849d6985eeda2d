// The coloured tables. A column is { heading, note, cells }, with a cell for each algorithm in the ranking's order.

/** By table: the column that the reader has sorted it on, and the direction. */
const sortings = new Map();
/** By table: its latest algorithms and columns. */
const tables = new Map();

/** What is negligible beside the largest value is shown as zero. `scale` has the estimates that set the shades. */
function measureColumn(heading, note, estimates, scale = estimates) {
  const { factor, sign } = estimates[0].measure;
  const known = scale.map(own => own.value * factor).filter(Number.isFinite);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const negligible = known.length ? 1e-4 * Math.max(-low, high) : 0;
  const cells = estimates.map(estimate => {
    const [value, error] = [estimate.value * factor, estimate.error * factor];
    const where = [estimate.stock, estimate.scenario?.label]
      .filter(Boolean)
      .map(name => `, ${name}`)
      .join("");
    return {
      value,
      error,
      atMost: estimate.atMost,
      text: figure(Math.abs(value) < negligible ? 0 : value),
      errorText: error > negligible ? errorText(error, estimate.atMost) : "",
      merit: (sign > 0 ? value - low : high - value) / (high - low) || 0,
      tip: () => estimateText(estimate) + where,
    };
  });
  return { heading, note, cells };
}

const withBroken = (column, broken) => ({
  ...column,
  cells: column.cells.map((own, at) => ({ ...own, broken: broken[at] })),
});

/** Null is for a constraint that could not be tested. */
function yesNoColumn(heading, answers, noIsBad = true) {
  const text = answer => (answer === null ? "not tested" : answer ? "yes" : "no");
  return { heading, cells: answers.map(own => ({ text: text(own), rank: +own, broken: noIsBad && own === false })) };
}

function saveTable(name, algorithms, columns) {
  // A spreadsheet would take a text that starts with one of these signs for a formula.
  const text = own => `"${own.replace(/^\s*[=+\-@]/, "'$&").replaceAll('"', '""')}"`;
  const number = value => (Number.isNaN(value) ? "" : value);
  const heads = columns.flatMap(({ heading, note, cells }) => {
    const title = note ? `${heading}, ${note}` : heading;
    const error = cells.some(cell => cell.atMost) ? "standard error at most" : "standard error";
    return "error" in cells[0] ? [title, `${title}: ${error}`] : [title];
  });
  const lines = algorithms.map((algorithm, at) => {
    const cells = columns.map(column => column.cells[at]);
    const values = cells.flatMap(cell =>
      "error" in cell ? [number(cell.value), number(cell.error)] : [text(cell.text)],
    );
    return [text(algorithm.name), text(algorithm.label), ...values];
  });
  const csv = [["algorithm", "label", ...heads].map(text), ...lines].map(line => `${line.join(",")}\n`).join("");
  download(`${name}.csv`, `data:text/csv;charset=utf-8,${encodeURIComponent(`\ufeff${csv}`)}`);
}

function tableCell(cell) {
  const look = { class: cell.broken ? "broken" : undefined, style: cell.merit ? `--merit:${cell.merit}` : undefined };
  const error = cell.errorText ? [" ", element("small", {}, `±${cell.errorText}`)] : [];
  return element("td", { ...look, title: cell.tip?.() }, cell.text, error);
}

/** The places of the rows, in the order that the reader has asked for. Missing values go last either way. */
function rowOrder(algorithms, column, direction) {
  const order = range(algorithms.length);
  if (!column) return order;
  const key = at => column.cells[at].rank ?? column.cells[at].value;
  return order.sort((a, b) => Number.isNaN(key(a)) - Number.isNaN(key(b)) || direction * (key(a) - key(b)) || 0);
}

const sortKey = column => `${column.heading} ${column.note}`;

/** A click sorts upwards, the next downwards, and the third goes back to the ranking. */
function tableHeading(id, column, at) {
  const { key, direction } = sortings.get(id) ?? {};
  const isSorted = sortKey(column) === key;
  const onclick = () => {
    if (isSorted && direction < 0) sortings.delete(id);
    else sortings.set(id, { key: sortKey(column), direction: isSorted ? -1 : 1 });
    drawTable(id);
  };
  const texts = [...breakable(column.heading), column.note && element("small", {}, column.note)];
  const button = element("button", { type: "button", id: `${id}-${at}`, title: "Sort", onclick }, texts);
  const sorted = isSorted && (direction > 0 ? "ascending" : "descending");
  return element("th", { scope: "col", "aria-sort": sorted }, button);
}

function drawTable(id) {
  const { algorithms, columns } = tables.get(id);
  const { key, direction } = sortings.get(id) ?? {};
  const sortedOn = columns.find(own => sortKey(own) === key);
  const rows = rowOrder(algorithms, sortedOn, direction).map(at => {
    const own = algorithms[at];
    const name = element("th", { scope: "row", title: `${own.name} ${own.description}` }, nameplate(own));
    const cells = columns.map(column => tableCell(column.cells[at]));
    return element("tr", {}, name, cells);
  });
  const heads = columns.map((column, at) => tableHeading(id, column, at));
  const table = byId(id).firstElementChild;
  table.classList.toggle("wide", columns.length > 7);
  refill(table.tHead.rows[0], element("th", { scope: "col" }, "Algorithm"), heads);
  refill(table.tBodies[0], rows);
}

/** A large table may wait while it is out of sight. The ranking never does. */
function showTable(id, algorithms, columns) {
  byId(`${id}-save`).onclick = () => saveTable(`${id} ${byId("judged-years").textContent}`, algorithms, columns);
  tables.set(id, { algorithms, columns });
  waiting.set(byId(id), () => drawTable(id));
  if (id === "ranking" || algorithms.length * columns.length < 300) drawNow([byId(id)]);
}
