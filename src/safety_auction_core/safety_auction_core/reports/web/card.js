// One robot in plain words: its goal, its path, its credit, whom it waits for and why it is slowed.

/** By Mode, in messages.py. */
const MODES = [
  "",
  "It turns to the heading of its goal.",
  "It stands still, and makes way for nobody.",
  "No path leads to its goal, so it waits nearby.",
  "It dwells at a station.",
  "A closed or one-way area leaves it no path, so it waits until that opens.",
];

/** `goal` and `path` are the page's own words. A replay's moment has no `mode`, `corrected` or `notes`. */
function describeRobot(floor, moment, robot, { goal, path }) {
  const [conflict, credit, waits] = [moment.conflict[robot], moment.credit[robot], moment.waits[robot]];
  const rivals = floor.names.flatMap((_, i) => (i !== robot && moment.conflict[i] === conflict ? [i] : []));
  const place = [moment.x[robot], moment.y[robot]];
  const share = Number.isNaN(credit) ? "None" : `${credit.toFixed(2)} of the right of way`;
  const rows = {
    Now: describeState(floor, moment, robot),
    Place: [Number.isNaN(place[0]) ? "Not known" : spelled(place)],
    Goal: [goal],
    Path: [path],
    Credit: conflict >= 0 ? [`${share}, in a conflict with `, ...chips(floor, rivals)] : ["It is in no conflict."],
    "Waits for": waits >= 0 ? [chip(floor, waits), "which goes first in the joint plan"] : ["Nobody"],
  };
  return Object.entries(rows).flatMap(([label, words]) => [element("dt", "", label), element("dd", "", ...words)]);
}

function describeState(floor, moment, robot) {
  const { fault, why, fix } = floor.reasons[moment.stop[robot]];
  const [mode, note] = [MODES[moment.mode?.[robot]], moment.notes?.[robot]];
  if (fault) return [element("b", "alarm", `It is stopped, because ${why}${note ? ` (${note})` : ""}.`), ` ${fix}`];
  if (why) return [element("span", "caution", `It is slowed, because ${why}.`), " That is routine."];
  if (mode) return [mode];
  if (moment.waits[robot] >= 0) return ["It waits for its turn."];
  if (moment.conflict[robot] >= 0) return ["It settles a conflict, and may give way."];
  if (moment.corrected?.[robot]) return ["It is held back, to keep its distance from something ahead."];
  return [moment.corrected ? "Nothing slows it." : "The guard does not slow it."];
}

/** The box that describes the selected robot. */
class Card {
  constructor(parent, onClose) {
    this.title = element("h3", "");
    this.facts = element("dl", "");
    const close = Object.assign(button("dismiss", "×", onClose), { ariaLabel: "Close" });
    this.box = element("section", "card", close, this.title, this.facts);
    this.box.hidden = true;
    parent.append(this.box);
  }

  /** `words()` gives the goal and the path. With `robot` null, the card is hidden. */
  show(floor, moment, robot, words) {
    this.box.hidden = robot === null;
    if (robot === null) return;
    show(this.title, [chip(floor, robot)]);
    show(this.facts, describeRobot(floor, moment, robot, words()));
  }
}
