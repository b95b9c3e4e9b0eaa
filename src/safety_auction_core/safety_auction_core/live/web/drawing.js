// What watching and editing share: dragging boxes, and rounding what was clicked.

const byId = (id) => document.getElementById(id);

/** Return a point with no more digits than a pixel can tell. */
function rounded(point, view) {
  const digits = Math.min(Math.max(Math.ceil(Math.log10(view.camera.scale)), 2), 4);
  return point.map((value) => Number(value.toFixed(digits)));
}

/** Return a drag that spans a box. `sketch(box)` shows it, or null, and `done(box, from, to)` takes it. */
function boxDrag(from, view, sketch, done) {
  const boxTo = (to) => ({
    min: rounded(from.map((value, k) => Math.min(value, to[k])), view),
    max: rounded(from.map((value, k) => Math.max(value, to[k])), view),
  });
  return {
    move: (to) => sketch(boxTo(to)),
    cancel: () => sketch(null),
    drop(to) {
      const box = boxTo(to);
      sketch(null);
      if (box.min.every((value, k) => value < box.max[k])) done(box, from, to);
    },
  };
}

function boxLine({ min, max }, colour) {
  return { points: [min, [max[0], min[1]], max, [min[0], max[1]], min], colour, width: 1.5, dash: [5, 3] };
}

/** Return a moment in which no robot is placed, or in traffic. */
function nobody(floor) {
  const all = (value) => floor.names.map(() => value);
  return { t: 0, x: all(NaN), y: all(NaN), heading: all(NaN), stop: all(0), conflict: all(-1), credit: all(NaN), waits: all(-1) };
}
