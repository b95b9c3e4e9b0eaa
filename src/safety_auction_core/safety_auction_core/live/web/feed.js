// The auctions and events as they happen, the newest first.

const FEED_LENGTH = 80;
const BIDDERS_LISTED = 4;
const ROUTINE_EVENTS = [
  "goal_accepted", "goal_reached", "goal_replaced", "goal_cancelled", "healed", "joined", "left",
  "absent", "closure_added", "closure_lifted", "keepout_taken", "goal_dropped", "searching",
  "bid_ignored", "waiting_for_poses",
];

function clock(t) {
  const two = (number) => String(Math.floor(number)).padStart(2, "0");
  const minutes = t < 3600 ? Math.floor(t / 60) : `${Math.floor(t / 3600)}:${two((t / 60) % 60)}`;
  return `${minutes}:${two(t % 60)}`;
}

function describeNews(floor, item) {
  if (item.kind !== "auction") {
    return element("span", ROUTINE_EVENTS.includes(item.kind) ? "" : "alarm", item.message);
  }
  const listed = item.credits.slice(0, BIDDERS_LISTED);
  const more = item.size > listed.length ? `and ${item.size - listed.length} more` : "";
  const credits = listed.map(([robot, credit]) => chip(floor, robot, ` ${credit.toFixed(2)}`));
  return element("span", "auction", "Auction: ", ...credits, more);
}

/** Auctions are dropped before events are, so that a busy fleet's do not bury a fault. */
function addToFeed(list, floor, news) {
  for (const item of news) {
    const line = element("li", "", element("time", "", clock(item.t)), describeNews(floor, item));
    const robot = item.robot ?? item.credits?.[0]?.[0];
    if (robot !== undefined) line.dataset.robot = robot;
    list.prepend(line);
  }
  for (const kind of [":has(.auction)", ":not(:has(.auction))"]) {
    [...list.querySelectorAll(`li${kind}`)].slice(FEED_LENGTH / 2).forEach((line) => line.remove());
  }
}
