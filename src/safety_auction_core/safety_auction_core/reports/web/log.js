// A run's auctions, events and faults in order. Routine slowdowns are listed only on request.

const LISTED_STOPS = 300;

function describeStop(stop, robot) {
  const { fault, name } = floor.reasons[stop];
  const [look, verb] = fault ? ["alarm", "stopped"] : ["caution", "slowed"];
  return [chip(floor, robot), element("span", look, `${verb}: ${name}`)];
}

/** Return [time, content] for each auction, event and beginning of a stop, in order. */
function describeLog(run, withSlowdowns) {
  const entries = run.events.map(([t, message]) => [t, [message]]);
  for (const [t, rounds, outcome, size, bidders] of run.auctions) {
    const won = bidders.map(([robot, credit, paid]) =>
      chip(floor, robot, ` ${credit.toFixed(2)}${paid ? `, pays ${brief(paid)}` : ""}`),
    );
    const more = size > bidders.length ? `and ${size - bidders.length} more, ` : "";
    const how = outcome === "settled" ? plural(rounds, "round") : `split equally: ${outcome}`;
    entries.push([t, ["Auction: ", ...won, element("span", "reading", more + how)]]);
  }
  const listed = { faults: 0, slowdowns: 0 }; // Apart, or routine slowdowns would crowd out a fault.
  run.stop.forEach((stop, row) => {
    if (!stop || stop === run.stop[row - count]) return;
    const kind = floor.reasons[stop].fault ? "faults" : "slowdowns";
    if ((kind === "slowdowns" && !withSlowdowns) || ++listed[kind] > LISTED_STOPS + 1) return;
    const last = [`Later ${kind} are not listed. The replay shows them.`];
    entries.push([run.t[Math.floor(row / count)], listed[kind] > LISTED_STOPS ? last : describeStop(stop, row % count)]);
  });
  return entries.sort(([a], [b]) => a - b);
}

class Log {
  constructor(section, run, seek) {
    const choice = section.querySelector("input");
    this.list = section.querySelector("ol");
    const fill = () => {
      const entries = describeLog(run, choice.checked);
      this.times = entries.map(([t]) => t);
      this.list.replaceChildren(...entries.map(([t, content]) => {
        const line = button("", element("time", "", `${t.toFixed(2)} s`), () => seek(t));
        line.append(element("span", "", ...content));
        return element("li", "", line);
      }));
      if (!entries.length) this.list.append(element("li", "hint", "None."));
    };
    choice.addEventListener("change", fill);
    fill();
  }

  draw(t) {
    const current = this.list.children[lastBefore(this.times, t)];
    if (current === this.current) return;
    this.current?.classList.remove("current");
    current?.classList.add("current");
    this.current = current;
    if (current && !this.list.matches(":hover")) this.list.scrollTop = current.offsetTop - 100;
  }
}
