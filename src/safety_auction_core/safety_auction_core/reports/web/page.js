// Builds the page, and keeps every part of it on one time cursor.

const LISTED_NOW = 20;
const REPLAY_TERMS = {
  ...TERMS,
  Delay: "When a robot finished its route, less when it would have alone. A ~ marks an estimate.",
  Deficit: "By how much the commands that the robots wish for miss the safety constraints.",
  Correction: "The part of the deficit that one robot makes up.",
  Effort: "How far a robot's commands have differed from those that it wished for, summed over time.",
  QP: "The baseline, which holds no auction. It picks the least corrections, whoever makes them.",
  Karma: "What a robot pays for credit with, if the scenario has it, so that overbidding gains little.",
};

function describeNow(moment) {
  const lines = [];
  moment.stop.forEach((stop, robot) => {
    if (floor.reasons[stop].fault) lines.push(() => describeStop(stop, robot));
  });
  const credit = (i) => (Number.isNaN(moment.credit[i]) ? "" : ` ${moment.credit[i].toFixed(2)}`);
  for (const robots of conflictsOf(moment)) {
    const more = robots.length > LISTED_NOW ? `and ${robots.length - LISTED_NOW} more` : "";
    lines.push(() => ["Conflict: ", ...robots.slice(0, LISTED_NOW).map((i) => chip(floor, i, credit(i))), more]);
  }
  moment.waits.forEach((other, robot) => {
    if (other >= 0) lines.push(() => [chip(floor, robot), "waits for ", chip(floor, other)]);
  });
  const items = lines.slice(0, LISTED_NOW).map((line) => element("li", "", ...line()));
  if (lines.length > LISTED_NOW) items.push(element("li", "", `and ${lines.length - LISTED_NOW} more`));
  return items.length ? items : [element("li", "", "No conflict now.")];
}

function describeKey() {
  const items = report.featured.map((robot) => element("li", "", chip(floor, robot)));
  if (count === report.featured.length) return items;
  const words = `These gave way most. Grey: the other ${whole(count - report.featured.length)}, summed in`;
  return [...items, element("li", "hint", `${words} the corrections and averaged in effort and karma.`)];
}

class Panel {
  constructor(parent, run, seek, select) {
    const section = document.getElementById("run").content.firstElementChild.cloneNode(true);
    const part = (selector) => section.querySelector(selector);
    const { verdict, look, figures, detail } = run.outcome;
    parent.append(section);
    part("h2").append(run.title, element("b", `verdict ${look}`, verdict));
    part(".figures").append(...figures.map((each) => figure(...each)));
    part(".facts").append(...detail.map((line) => element("li", "", line)));
    part(".notes").append(...run.notes.map((note) => element("li", "", note)));
    part(".key").append(...describeKey());
    part(".site").append(...siteLegend(floor));
    this.run = run;
    this.now = part(".now");
    this.log = new Log(part(".log"), run, seek);
    this.replay = new Replay(part(".stage"), run, select);
    this.charts = describeCharts(run).map((chart) => new Chart(part(".charts"), run, chart, seek));
  }

  draw(t, selected) {
    const frame = Math.max(0, lastBefore(this.run.t, t));
    this.replay.draw(t, frame, selected);
    for (const chart of this.charts) chart.draw(t, frame);
    show(this.now, describeNow(this.replay.moment));
    this.log.draw(t);
  }
}

const panels = [];

function start() {
  const [title, play, scrub, clock, speed] = "title play scrub clock speed"
    .split(" ").map((id) => document.getElementById(id));
  const main = document.querySelector("main");
  document.title = `${report.title} · Safety Auction`;
  title.append(report.title);
  main.classList.toggle("compare", report.runs.length > 1);
  panels.push(...report.runs.map((run) => new Panel(main, run, seek, select)));
  if (report.delays) main[report.runs.length > 1 ? "prepend" : "append"](describeDelays(report.delays));
  if (report.observed) main.append(describeMargins(report.observed));
  main.append(glossary(REPLAY_TERMS));
  let now = 0;
  let playing = null;
  let selected = null;

  function select(robot) {
    selected = robot;
    seek(now);
  }

  function seek(t) {
    scrub.value = now = Math.min(Math.max(t, 0), end);
    clock.value = `${now.toFixed(2)} s`;
    for (const panel of panels) panel.draw(now, selected);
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
  addEventListener("keydown", (event) => {
    const { t } = report.runs.reduce((a, b) => (a.t.at(-1) < b.t.at(-1) ? b : a));
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (event.target === speed || event.altKey || event.metaKey) return;
    if (step) seek(t[lastBefore(t, now) + step] ?? now);
    else if (event.key === " " && !event.target.closest("button, summary, label")) toggle();
    else return;
    event.preventDefault();
  });
  seek(0);
}

start();
