// Builds the page, and keeps every part of it on one time cursor.

const LISTED_NOW = 20;
const LISTED_STOPS = 300;

function describeFacts(run) {
  const { verdict, good, detail } = run.outcome;
  return [element("b", good ? "" : "alarm", verdict), ` ${detail}`];
}

function describeStop(run, frame, robot) {
  const stop = run.stop[frame * count + robot];
  const [look, verb] = report.faults[stop] ? ["alarm", "stopped"] : ["caution", "slowed"];
  return [chip(robot), element("span", look, `${verb}: ${report.reasons[stop]}`)];
}

function describeSite({ legend, areas }) {
  const items = Object.entries(legend).map(([colour, words]) => {
    const item = element("li", "swatch", words);
    item.style.setProperty("--colour", colour);
    return item;
  });
  if (areas.some((area) => area.timed)) items.push(element("li", "", "faint: not in force now"));
  return items;
}

function describeNow(run, frame) {
  const lines = [];
  for (let robot = 0; robot < count; robot++) {
    if (run.stop[frame * count + robot]) lines.push(() => describeStop(run, frame, robot));
  }
  const credit = (robot) => run.credit[frame * count + robot];
  for (const robots of conflictsAt(run, frame)) {
    const named = (i) => chip(i, Number.isNaN(credit(i)) ? "" : ` ${credit(i).toFixed(2)}`);
    const more = robots.length > LISTED_NOW ? `and ${robots.length - LISTED_NOW} more` : "";
    lines.push(() => ["Conflict: ", ...robots.slice(0, LISTED_NOW).map(named), more]);
  }
  const items = lines.slice(0, LISTED_NOW).map((line) => element("li", "", ...line()));
  if (lines.length > LISTED_NOW) items.push(element("li", "", `and ${lines.length - LISTED_NOW} more`));
  for (const [robot, other] of waitsAt(run, frame).slice(0, 8)) {
    items.push(element("li", "", chip(robot), " waits for ", chip(other)));
  }
  return items.length ? items : [element("li", "", "No conflict now.")];
}

/** Return [time, content] for each auction, event and beginning of a stop, in order. */
function describeLog(run) {
  const entries = run.events.map(([t, message]) => [t, [message]]);
  for (const [t, rounds, outcome, size, bidders] of run.auctions) {
    const won = bidders.map(([robot, credit, paid]) =>
      chip(robot, ` ${credit.toFixed(2)}${paid ? `, pays ${brief(paid)}` : ""}`),
    );
    const more = size > bidders.length ? `and ${size - bidders.length} more, ` : "";
    const how = outcome === "settled" ? plural(rounds, "round") : `split equally: ${outcome}`;
    entries.push([t, ["Auction: ", ...won, element("span", "reading", more + how)]]);
  }
  const listed = { faults: 0, slowdowns: 0 }; // Apart, or routine slowdowns would crowd out a fault.
  run.stop.forEach((stop, row) => {
    if (!stop || stop === run.stop[row - count]) return;
    const kind = report.faults[stop] ? "faults" : "slowdowns";
    if (++listed[kind] > LISTED_STOPS + 1) return;
    const frame = Math.floor(row / count);
    const last = [`Later ${kind} are not listed. The replay shows them.`];
    entries.push([run.t[frame], listed[kind] > LISTED_STOPS ? last : describeStop(run, frame, row % count)]);
  });
  return entries.sort(([a], [b]) => a - b);
}

function table([head, ...rows]) {
  const row = (tag, cells) => element("tr", "", ...cells.map((cell) => element(tag, "", cell)));
  return element("table", "", row("th", head), ...rows.map((cells) => row("td", cells)));
}

function describeDelays({ lead, rows }) {
  const hint = "A robot's delay is when it first finished its route, less when it would have alone.";
  const details = element(
    "details", "",
    element("summary", "", "Delay by robot"),
    table(rows),
    element("p", "hint", `${hint} A ~ marks an estimate, which can be far off.`),
  );
  details.open = !lead.length;
  return element("section", "delays", ...lead.map((line, k) => element(k ? "p" : "h2", "", line)), details);
}

function describeMargins([rows, warnings, notes]) {
  return element(
    "section", "margins",
    element("h2", "", "Margins"),
    ...warnings.map((warning) => element("p", "alarm", `Warning: ${warning}`)),
    table(rows),
    element("p", "hint", notes.join(" ")),
  );
}

class Panel {
  constructor(parent, run, seek) {
    const section = document.getElementById("run").content.firstElementChild.cloneNode(true);
    const part = (selector) => section.querySelector(selector);
    parent.append(section);
    part("h2").append(run.title);
    part(".facts").append(...describeFacts(run));
    part(".notes").append(...run.notes.map((note) => element("li", "", note)));
    part(".site").append(...describeSite(report.site));
    this.run = run;
    this.now = part(".now");
    this.log = part(".log ol");
    this.replay = new Replay(part(".replay"), run);
    this.charts = describeCharts(run).map((chart) => new Chart(part(".charts"), run, chart, seek));
    const entries = describeLog(run);
    this.times = entries.map(([t]) => t);
    for (const [t, content] of entries) {
      const time = element("time", "", `${t.toFixed(2)} s`);
      const button = element("button", "", time, element("span", "", ...content));
      button.addEventListener("click", () => seek(t));
      this.log.append(element("li", "", button));
    }
    if (!entries.length) this.log.after(element("p", "hint", "None."));
  }

  draw(t) {
    const frame = Math.max(0, lastBefore(this.run.t, t));
    this.replay.draw(t, frame);
    for (const chart of this.charts) chart.draw(t, frame);
    this.now.replaceChildren(...describeNow(this.run, frame));
    const current = this.log.children[lastBefore(this.times, t)];
    if (current === this.current) return;
    this.current?.classList.remove("current");
    current?.classList.add("current");
    this.current = current;
    if (current && !this.log.matches(":hover")) this.log.scrollTop = current.offsetTop - 100;
  }
}

function start() {
  const [title, key, play, scrub, clock, speed] = "title key play scrub clock speed"
    .split(" ").map((id) => document.getElementById(id));
  const main = document.querySelector("main");
  document.title = `${report.title} · Safety Auction`;
  title.append(report.title);
  key.append(...report.featured.map((robot) => element("li", "", chip(robot))));
  if (count > report.featured.length) {
    const others = (count - report.featured.length).toLocaleString("en");
    const words = `These gave way most. Grey: the other ${others}, summed in the corrections and`;
    key.append(element("li", "hint", `${words} averaged in effort and karma.`));
  }
  main.classList.toggle("compare", report.runs.length > 1);
  const panels = report.runs.map((run) => new Panel(main, run, seek));
  if (report.delays) main[report.runs.length > 1 ? "prepend" : "append"](describeDelays(report.delays));
  if (report.observed) main.append(describeMargins(report.observed));
  let now = 0;
  let playing = null;

  function seek(t) {
    scrub.value = now = Math.min(Math.max(t, 0), end);
    clock.value = `${now.toFixed(2)} s`;
    for (const panel of panels) panel.draw(now);
  }

  function advance(before) {
    playing = requestAnimationFrame(() => {
      const time = performance.now();
      // A hidden tab gets no frames; the run must not leap on its return.
      seek(now + (Math.min(time - before, 250) / 1000) * speed.value);
      if (now < end) advance(time);
      else toggle();
    });
  }

  function toggle() {
    if (playing === null) {
      if (now >= end) seek(0);
      advance(performance.now());
    } else {
      cancelAnimationFrame(playing);
      playing = null;
    }
    play.textContent = playing === null ? "Play" : "Pause";
  }

  scrub.max = end;
  scrub.addEventListener("input", () => seek(Number(scrub.value)));
  play.addEventListener("click", toggle);
  addEventListener("resize", () => seek(now));
  addEventListener("keydown", (event) => {
    const { t } = report.runs.reduce((a, b) => (a.t.at(-1) < b.t.at(-1) ? b : a));
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (event.target === speed || event.altKey || event.metaKey) return;
    if (step) seek(t[lastBefore(t, now) + step] ?? now);
    else if (event.key === " " && !event.target.closest("button")) toggle();
    else return;
    event.preventDefault();
  });
  seek(0);
}

if (mapImage) mapImage.onload = start;
else start();
