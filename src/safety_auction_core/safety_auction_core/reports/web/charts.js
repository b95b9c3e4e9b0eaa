// The charts of a run. They are drawn once; only the time cursor moves.

const CHART_HEIGHT = 138;
const seriesColour = (k) => (k < report.featured.length ? PALETTE[k] : GREY);
const gaps = (values) => Array.from(values, (value) => (Number.isNaN(value) ? null : value));
const brief = (value) => String(Number(value.toPrecision(3)));

/** Return the largest of `series(run)` over all runs, so that compared runs share a scale. */
function largest(series) {
  let top = 0;
  for (const values of report.runs.flatMap(series)) {
    for (const value of values) if (value > top) top = value;
  }
  return top || 1;
}

function stacked(layers) {
  let below = layers[0].map(() => 0);
  return layers.map((layer) => (below = below.map((value, i) => value + layer[i])));
}

/** Describe a chart with a line a robot. Its reading names the robot that leads. */
function byRobot(title, run, field) {
  return {
    title,
    top: largest((each) => each[field]),
    series: run[field].map((values, k) => ({ values: gaps(values), stroke: seriesColour(k) })),
    reading(frame) {
      const values = report.featured.map((_, k) => run[field][k][frame]);
      const most = Math.max(...values);
      if (!(most > Math.min(...values))) return [brief(most)];
      return ["most: ", chip(floor, report.featured[values.indexOf(most)], ` ${brief(most)}`)];
    },
  };
}

function describeCharts(run) {
  const dashed = { dash: [5, 4], width: 1 };
  const distance = {
    title: "Least distance (m)",
    top: Math.min(Math.max(largest((each) => [each.least]), floor.distance), 5 * floor.distance),
    series: [
      { values: gaps(run.least), stroke: INK },
      { values: run.t.map(() => floor.distance), stroke: ALARM, ...dashed },
    ],
    reading: (frame) => [`${run.least[frame].toFixed(3)} m, limit ${floor.distance} m`],
  };
  // Polygons pass safely with their centres nearer than their radii, so their gap is shown.
  const gap = {
    title: "Least gap between robots (m)",
    top: distance.top,
    bottom: report.runs.flatMap((each) => gaps(each.least)).reduce((a, b) => Math.min(a, b), -distance.top / 10),
    series: [
      { values: gaps(run.least), stroke: INK },
      { values: run.t.map(() => 0), stroke: ALARM, ...dashed },
    ],
    reading: (frame) => [`${run.least[frame].toFixed(3)} m, touching at 0 m`],
  };
  // Each layer is filled down to zero, so the highest is painted first.
  const layers = stacked(run.correction).map((values, k) => ({
    values: gaps(values), fill: seriesColour(k), width: 0,
  }));
  const corrections = {
    title: `Corrections, stacked under the deficit${report.clipped ? " (peaks cut off)" : ""}`,
    top: report.ceiling,
    series: [...layers.reverse(), { values: gaps(run.deficit), stroke: INK, ...dashed }],
    reading: (frame) => [`deficit ${brief(run.deficit[frame])}`],
  };
  const times = run.auctions.map(([t]) => t);
  const credits = [...report.featured, -1].map(() => times.map(() => null));
  run.auctions.forEach(([, , , , bidders], k) => {
    for (const [robot, credit] of bidders) credits.at(report.featured.indexOf(robot))[k] ??= credit;
  });
  const auctions = {
    title: "Credit won in each auction",
    top: 1,
    times,
    series: credits.map((values, k) => ({
      values,
      paths: () => null,
      // Earlier robots get larger dots, so that equal credits do not hide each other.
      points: { show: true, size: k ? 6 : 9, width: 0, fill: seriesColour(k) },
    })),
    reading: () => [plural(run.auctionCount, "auction")],
  };
  return [
    count > 1 && (floor.polygons.length ? gap : distance),
    corrections,
    report.runs.some((each) => each.auctions.length) && auctions,
    byRobot("Effort so far", run, "effort"),
    run.karma && byRobot("Karma", run, "karma"),
  ].filter(Boolean);
}

class Chart {
  constructor(parent, run, { title, top, bottom = 0, times = run.t, series, reading }, seek) {
    this.reading = reading;
    this.readout = element("span", "reading");
    const box = element("div", "chart", element("h3", "", title, this.readout));
    parent.append(box);
    const axis = {
      stroke: "#59636e", font: "11px system-ui, sans-serif", gap: 3,
      grid: { stroke: "#eef1f4", width: 1 }, ticks: { show: false },
    };
    const options = {
      width: box.clientWidth,
      height: CHART_HEIGHT,
      padding: [8, 14, 0, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: { x: { time: false, range: () => [0, end] }, y: { range: () => [bottom, 1.08 * top] } },
      axes: [
        { ...axis, size: 26, values: (_, ticks) => ticks.map((t) => `${t} s`) },
        { ...axis, size: 48, space: 24, values: (_, ticks) => ticks.map(brief) },
      ],
      series: [{}, ...series.map(({ values, ...look }) => ({
        width: 1.5, points: { show: false }, ...look,
      }))],
    };
    const plot = new uPlot(options, [times, ...series.map(({ values }) => values)], box);
    new ResizeObserver(() => plot.setSize({ width: box.clientWidth, height: CHART_HEIGHT }))
      .observe(box);

    this.cursor = plot.over.appendChild(element("div", "cursor"));
    const follow = (event) => {
      const { left, width } = plot.over.getBoundingClientRect();
      if (event.buttons) seek((end * (event.clientX - left)) / width);
    };
    plot.over.addEventListener("pointerdown", follow);
    plot.over.addEventListener("pointermove", follow);
  }

  draw(t, frame) {
    this.cursor.style.left = `${(100 * t) / end}%`;
    this.readout.replaceChildren(...this.reading(frame));
  }
}
