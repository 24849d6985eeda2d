// When things are drawn. What is in sight is drawn at once, and the rest piece by piece, so that controls stay quick.

/** By element, the function that brings it up to date. */
const waiting = new Map();
/** Milliseconds without a change before the rest is drawn, and between its pieces. */
const PAUSE = 300;
const BREATH = 10;
let drawTimer;

function isInSight(own) {
  const { top, bottom } = own.getBoundingClientRect();
  return bottom > 0 && top < innerHeight;
}

function drawNow(elements) {
  for (const own of elements) {
    waiting.get(own)();
    waiting.delete(own);
  }
}

/** The body has the class "drawn" while nothing waits. */
function drawLater(delay) {
  clearTimeout(drawTimer);
  document.body.classList.toggle("drawn", !waiting.size);
  if (!waiting.size) return;
  drawTimer = setTimeout(() => {
    const all = [...waiting.keys()];
    drawNow([all.find(isInSight) ?? all[0]]);
    drawLater(BREATH);
  }, delay);
}

function drawWaiting() {
  drawNow([...waiting.keys()].filter(isInSight));
  drawLater(PAUSE);
}
