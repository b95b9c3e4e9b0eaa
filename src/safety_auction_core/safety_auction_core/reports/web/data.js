// Unpacks what page.py wrote.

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
const { floor } = report;
const count = floor.names.length;
const end = Math.max(...report.runs.map((run) => run.t.at(-1)), 1e-3);
floor.colours = floor.names.map(() => "#59636e");
report.featured.forEach((robot, k) => (floor.colours[robot] = PALETTE[k]));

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

/** Return a run at any time, with the robots moved smoothly between its frames. */
function momentAt(run, t, frame) {
  const row = (k) => Object.fromEntries(
    ["x", "y", "heading", "stop", "conflict", "credit", "waits"]
      .map((name) => [name, run[name].subarray(k * count, (k + 1) * count)]),
  );
  const next = Math.min(frame + 1, run.t.length - 1);
  const part = next > frame ? Math.max(0, t - run.t[frame]) / (run.t[next] - run.t[frame]) : 0;
  return { t: Math.min(t, run.t.at(-1)), ...row(frame), ...posesBetween(row(frame), row(next), part) };
}
