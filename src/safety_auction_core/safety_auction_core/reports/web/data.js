// Unpacks what page.py wrote. Names reach the page only as text nodes or canvas text.

const INK = "#22272e";
const GREY = "#9aa3ad";
const ALARM = "#d1242f";
const CAUTION = "#9a6700";
const PALETTE = (
  "#1f77b4 #ff7f0e #2ca02c #d62728 #9467bd #8c564b #e377c2 #7f7f7f #bcbd22 #17becf " +
  "#aec7e8 #ffbb78 #98df8a #ff9896 #c5b0d5 #c49c94 #f7b6d2 #c7c7c7 #dbdb8d #9edae5"
).split(" ");

function unpack({ low, unit, codes }) {
  const bytes = atob(codes);
  const values = new Float64Array(bytes.length / 2);
  for (let i = 0; i < values.length; i++) {
    const code = bytes.charCodeAt(2 * i) + 256 * bytes.charCodeAt(2 * i + 1);
    values[i] = code === 0xffff ? NaN : low + unit * code;
  }
  return values;
}

const report = JSON.parse(document.getElementById("data").textContent, (_, value) =>
  value?.codes === undefined ? value : unpack(value),
);
const count = report.names.length;
const end = Math.max(...report.runs.map((run) => run.t.at(-1)), 1e-3);
const colours = report.names.map(() => GREY);
report.featured.forEach((robot, k) => (colours[robot] = PALETTE[k]));

/** Return the index of the last of the sorted times that is not after t, or -1. */
function lastBefore(times, t) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] <= t + 1e-6) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Return the robots of each conflict in a frame. */
function conflictsAt(run, frame) {
  const groups = new Map();
  for (let robot = 0; robot < count; robot++) {
    const conflict = run.conflict[frame * count + robot];
    if (conflict < 0) continue;
    if (!groups.has(conflict)) groups.set(conflict, []);
    groups.get(conflict).push(robot);
  }
  return [...groups.values()];
}

/** Return each robot that waits in a frame, with the one that it waits for. */
function waitsAt(run, frame) {
  const pairs = report.names.map((_, robot) => [robot, run.waits[frame * count + robot]]);
  return pairs.filter(([, other]) => other >= 0);
}

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

/** Return a robot's name behind a dot of its colour. */
function chip(robot, after = "") {
  const node = element("span", "robot", element("bdi", "", report.names[robot]), after);
  node.style.setProperty("--colour", colours[robot]);
  return node;
}

const plural = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
