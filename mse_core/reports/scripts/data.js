// The study's facts and numbers, as facts.py and packing.py wrote them.

const packedArrays = [];
const study = JSON.parse(document.getElementById("study").textContent, (key, value) => {
  if (typeof value?.packed === "string" && Array.isArray(value.shape)) packedArrays.push(value);
  return value;
});
for (const list of [study.scenarios, study.algorithms, study.periods]) list.forEach((own, at) => { own.at = at; });

const named = (list, name) => list.find(own => own.name === name);
const measureNamed = name => named(study.measures, name);
const range = count => [...Array(count).keys()];
const unique = list => [...new Set(list)];
const sum = list => list.reduce((total, value) => total + value, 0);
const referenceSet = study.scenarios.filter(own => own.role === "reference");
const sameItems = (first, second) => first.length === second.length && first.every((own, at) => own === second[at]);

/** Give a packed array its `values`: flat, with the last axis changing fastest. */
async function unpack(array) {
  const text = atob(array.packed);
  const squeezed = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) squeezed[at] = text.charCodeAt(at);
  const stream = new Response(squeezed).body.pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const width = array.width;
  const count = planes.length / width;
  const bytes = new Uint8Array(planes.length);
  for (let plane = 0; plane < width; plane++) {
    for (let at = 0; at < count; at++) bytes[at * width + plane] = planes[plane * count + at];
  }
  array.values = width === 8 ? new Float64Array(bytes.buffer) : new Float32Array(bytes.buffer);
  delete array.packed;
}

/** The place of a run in the arrays by scenario and algorithm, and of one of its stocks in those of a measure. */
const runAt = (scenario, algorithm) => scenario.at * study.algorithms.length + algorithm.at;
const cellAt = (scenario, algorithm, stock) => runAt(scenario, algorithm) * study.stocks.length + stock;
const failedIn = (scenario, algorithm) => study.failed.values[runAt(scenario, algorithm)];

/** One series of courses.py, such as "ssb.median". `part` is "yearly", "by_period" or "past". */
function course(scenario, part, name, algorithm, stock) {
  const array = scenario.courses[part];
  if (!array) return [];
  const [, algorithms, stocks, length] = array.shape;
  const row = study.series[part].indexOf(name) * algorithms + (part === "past" ? 0 : algorithm.at);
  const start = (row * stocks + stock) * length;
  return Array.from(array.values.subarray(start, start + length));
}
