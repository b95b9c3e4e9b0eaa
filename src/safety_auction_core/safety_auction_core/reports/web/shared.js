// What the replay and the live page share. Names reach a page only as text nodes or canvas text.

const INK = "#22272e";
const GREY = "#9aa3ad";
const BLUE = "#1f6fab";
const ALARM = "#d1242f";
const CAUTION = "#9a6700";
const PALETTE = (
  "#1f77b4 #ff7f0e #2ca02c #d62728 #9467bd #8c564b #e377c2 #7f7f7f #bcbd22 #17becf " +
  "#aec7e8 #ffbb78 #98df8a #ff9896 #c5b0d5 #c49c94 #f7b6d2 #c7c7c7 #dbdb8d #9edae5"
).split(" ");

const TERMS = {
  "Goals an hour": "The waypoints and goals that all robots have reached, divided by the time so far.",
  "Least distance": "The nearest that the centres of two robots have come.",
  Conflict: "Robots that would come too close if none changed its course.",
  Auction: "When a conflict begins, its robots bid for right of way. Their bids stay private.",
  Credit: "A robot's share of the right of way, from 0 to 1. The more it has, the less it gives way.",
  "Joint plan": "Where there is no room to pass, a planner gives the robots paths, and an order.",
  Guard: "The last check on each command. It slows a robot to keep a distance, which is routine.",
  Fault: "Something has gone wrong, such as a lost pose, so a robot is stopped.",
};

const MARKS =
  "Crosses are goals, and diamonds waypoints. Lines join the robots of a conflict, and the number " +
  "is a robot's credit. A dashed arrow points at whom a robot waits for. A brown outline marks a " +
  "robot that the guard slows, and a red one a robot that a fault or a request stops.";

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function button(className, label, onClick) {
  const node = element("button", className, label);
  node.type = "button";
  node.addEventListener("click", onClick);
  return node;
}

/** Replace an element's content only if its words change, so that a click or a selection lasts. */
function show(parent, children) {
  const next = element("div", "", ...children);
  if (next.textContent !== parent.textContent) parent.replaceChildren(...next.childNodes);
}

/** Return a robot's name behind a dot of its colour. */
function chip(floor, robot, after = "") {
  const node = element("span", "robot", element("bdi", "", floor.names[robot]), after);
  node.style.setProperty("--colour", floor.colours[robot]);
  return node;
}

/** Return the first few of some robots as chips. */
function chips(floor, robots, most = 6) {
  const more = robots.length > most ? [`and ${whole(robots.length - most)} more`] : [];
  return [...robots.slice(0, most).map((robot) => chip(floor, robot)), ...more];
}

function figure(label, value, note = "") {
  const tile = element("div", "figure", element("dt", "", label), element("dd", "", value));
  if (note) tile.append(element("dd", "hint", note));
  return tile;
}

function glossary(terms) {
  const entries = Object.entries(terms).flatMap(([term, meaning]) => [
    element("dt", "", term),
    element("dd", "", meaning),
  ]);
  return element(
    "details", "terms",
    element("summary", "", "What the terms and marks mean"),
    element("dl", "", ...entries, element("dt", "", "Marks"), element("dd", "", MARKS)),
  );
}

/** Return what each colour of a site's rules means. */
function siteLegend({ legend, areas }) {
  const items = Object.entries(legend).map(([colour, words]) => {
    const item = element("li", "swatch", words);
    item.style.setProperty("--colour", colour);
    return item;
  });
  if (areas.some((area) => area.timed)) items.push(element("li", "", "faint: not in force now"));
  return items;
}

/** Return the robots of each conflict at a moment. */
function conflictsOf(moment) {
  const groups = new Map();
  moment.conflict.forEach((conflict, robot) => {
    if (!(conflict >= 0)) return;
    if (!groups.has(conflict)) groups.set(conflict, []);
    groups.get(conflict).push(robot);
  });
  return [...groups.values()];
}

/** Return the poses a part of the way from one moment to the next. */
function posesBetween(from, to, part) {
  const mixed = (a, b) => a.map((value, i) => value + part * (b[i] - value || 0));
  const turn = (angle) => Math.atan2(Math.sin(angle), Math.cos(angle)) || 0;
  return {
    x: mixed(from.x, to.x),
    y: mixed(from.y, to.y),
    heading: from.heading.map((angle, i) => angle + part * turn(to.heading[i] - angle)),
  };
}

const whole = (number) => Math.round(number).toLocaleString("en");
const plural = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
const spelled = ([x, y]) => `[${x.toFixed(2)}, ${y.toFixed(2)}]`;
