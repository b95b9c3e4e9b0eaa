// Draws a run from above at any time, moving the robots smoothly between frames.

const TRAIL_POINTS = 300;
const LEAST_RADIUS = 1.5; // Pixels.
const mapImage = report.map && Object.assign(new Image(), { src: report.map.image });

/** Return the pixels of points given as [ahead, left] of a pose, in units of `size` pixels. */
function turned(points, [x, y], heading, size) {
  const [cos, sin] = [size * Math.cos(heading), size * Math.sin(heading)];
  return points.map(([ahead, left]) => [x + ahead * cos - left * sin, y - ahead * sin - left * cos]);
}

class Replay {
  constructor(canvas, run) {
    this.canvas = canvas;
    this.run = run;
    const { min, max } = report.view;
    canvas.style.aspectRatio = `${max[0] - min[0]} / ${max[1] - min[1]}`;
  }

  draw(t, frame) {
    const { run } = this;
    const next = Math.min(frame + 1, run.t.length - 1);
    const part = next > frame ? Math.max(0, t - run.t[frame]) / (run.t[next] - run.t[frame]) : 0;
    const between = (values, robot) =>
      (1 - part) * values[frame * count + robot] + part * values[next * count + robot];
    this.clear();
    const points = report.names.map((_, i) => this.place(between(run.x, i), between(run.y, i)));
    const headings = report.names.map((_, i) => {
      const [from, to] = [run.heading[frame * count + i], run.heading[next * count + i]];
      return from + part * (Math.atan2(Math.sin(to - from), Math.cos(to - from)) || 0);
    });
    this.outlines = points.map((point, i) => {
      const polygon = report.polygons[report.shapes[i]];
      return polygon && turned(polygon.corners, point, headings[i], this.radii[i] / report.radii[i]);
    });
    this.drawFloor(Math.min(t, run.t.at(-1)));
    this.drawTrails(frame, points);
    for (const [a, b] of report.links) this.line([points[a], points[b]], INK, 1, [2, 3]);
    for (const robots of conflictsAt(run, frame)) {
      const mean = (axis) => robots.reduce((sum, i) => sum + points[i][axis], 0) / robots.length;
      const centre = [mean(0), mean(1)];
      for (const robot of robots) this.line([points[robot], centre], `${INK}99`, 1.2);
    }
    for (const [robot, other] of waitsAt(run, frame)) this.drawWait(points[robot], points[other]);
    points.forEach((point, robot) => this.drawRobot(point, headings[robot], robot, frame * count + robot));
    for (const robot of report.featured) this.drawTag(points[robot], robot, frame * count + robot);
  }

  /** Fit the canvas to its place on the screen, which also wipes it. */
  clear() {
    const { canvas } = this;
    const { min, max } = report.view;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    this.pen = canvas.getContext("2d");
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.scale = Math.max(0, Math.min(width / (max[0] - min[0]), height / (max[1] - min[1])));
    this.radii = report.radii.map((radius) => Math.max(LEAST_RADIUS, this.scale * radius));
    this.place = (x, y) => [
      width / 2 + this.scale * (x - (min[0] + max[0]) / 2),
      height / 2 - this.scale * (y - (min[1] + max[1]) / 2),
    ];
  }

  drawFloor(t) {
    if (report.map) this.drawMap();
    if (report.arena) this.shape(report.arena, report.map ? null : "#fbfcfd", INK);
    this.drawSite(t);
    for (const obstacle of report.obstacles) this.shape(obstacle, "#c9ced6", "#6a737d");
    for (const { center, velocity, radius } of report.zones) {
      const now = center.map((start, axis) => start + velocity[axis] * t);
      this.shape({ center: now, radius }, `${ALARM}1a`, ALARM, [5, 3]);
    }
    for (const robot of report.featured) this.drawRoute(robot);
  }

  /** Draw the keep-out mask and the areas. An area is faint while it is not in force. */
  drawSite(t) {
    const { pen } = this;
    const { keepout, areas, faint } = report.site;
    const placed = (points) => points.map((point) => this.place(...point));
    const opacity = ({ start, end }) => (start <= t && t < (end ?? Infinity) ? 1 : faint);
    pen.save();
    this.shape(report.view, null, "transparent");
    pen.clip();
    this.trace(keepout.boxes.map(placed));
    this.paint(`${keepout.colour}8c`, "transparent", 1);
    for (const area of areas) {
      pen.globalAlpha = opacity(area);
      this.trace([placed(area.outline)]);
      this.paint(`${area.colour}24`, `${area.colour}c0`, 1, area.timed ? [5, 3] : []);
      this.trace(area.strokes.map(placed));
      this.paint(null, `${area.colour}c0`, 1);
    }
    pen.restore();
    for (const area of areas) {
      const [x, y] = this.place(...area.labelAt);
      pen.globalAlpha = opacity(area);
      this.write(area.label, x, y + 4, 11);
    }
    pen.globalAlpha = 1;
  }

  drawMap() {
    const { pen, scale } = this;
    const { min, max, beyond } = report.map;
    const [width, height] = [0, 1].map((axis) => scale * (max[axis] - min[axis]));
    pen.save();
    this.shape(report.view, beyond, "transparent");
    pen.clip();
    pen.imageSmoothingEnabled = width * devicePixelRatio < 3 * mapImage.width; // Or cells blur.
    pen.imageSmoothingQuality = "high";
    pen.drawImage(mapImage, ...this.place(min[0], max[1]), width, height);
    pen.restore();
  }

  /** Draw a diamond at each waypoint, a cross at the goal, and an arrow along its heading. */
  drawRoute(robot) {
    const colour = colours[robot];
    const [xs, ys] = report.via[robot];
    xs.forEach((_, k) => {
      const [x, y] = this.place(xs[k], ys[k]);
      this.line([[x - 4, y], [x, y - 4], [x + 4, y], [x, y + 4], [x - 4, y]], colour, 1);
    });
    const [goalX, goalY, heading] = report.goals.map((values) => values[robot]);
    const [x, y] = this.place(goalX, goalY);
    for (const arm of [4, -4]) this.line([[x - 4, y - arm], [x + 4, y + arm]], colour, 1.5);
    if (Number.isNaN(heading)) return;
    const arrow = [[6, 0], [17, 0], [13, 3], [17, 0], [13, -3]];
    this.line(turned(arrow, [x, y], heading, 1), colour, 1);
  }

  /** Draw an arrow from a waiting robot towards the one that it waits for. */
  drawWait([x, y], [u, v]) {
    const angle = Math.atan2(v - y, u - x);
    const tip = [(x + 2 * u) / 3, (y + 2 * v) / 3];
    const barb = (turn) => [tip[0] - 7 * Math.cos(angle + turn), tip[1] - 7 * Math.sin(angle + turn)];
    this.line([[x, y], tip], INK, 1.5, [4, 2]);
    this.line([barb(0.5), tip, barb(-0.5)], INK, 1.5);
  }

  drawTrails(frame, points) {
    const { x, y } = this.run;
    const stride = Math.ceil(this.run.t.length / TRAIL_POINTS);
    for (const robot of report.featured) {
      const trail = [];
      for (let k = 0; k <= frame; k += stride) {
        trail.push(this.place(x[k * count + robot], y[k * count + robot]));
      }
      this.line([...trail, points[robot]], `${colours[robot]}88`, 1.3);
    }
  }

  drawRobot([x, y], heading, robot, row) {
    const { pen } = this;
    const [radius, outline, stop] = [this.radii[robot], this.outlines[robot], this.run.stop[row]];
    pen.beginPath();
    if (outline) this.trace([outline]);
    else pen.arc(x, y, radius, 0, 2 * Math.PI);
    const ring = Math.min(1.2, radius / 4);
    if (stop) this.paint(`${colours[robot]}44`, report.faults[stop] ? ALARM : CAUTION, 3 * ring);
    else this.paint(`${colours[robot]}44`, colours[robot], ring);
    if (radius < 4) return;
    pen.beginPath();
    if (Number.isNaN(heading)) pen.arc(x, y, radius / 4, 0, 2 * Math.PI);
    const nose = [[0.8, 0], [-0.45, 0.5], [-0.2, 0], [-0.45, -0.5]];
    const size = outline ? this.scale * report.polygons[report.shapes[robot]].nose : radius;
    for (const point of turned(nose, [x, y], heading, size)) pen.lineTo(...point);
    this.paint(colours[robot], "transparent", 1);
  }

  drawTag([x, y], robot, row) {
    const credit = this.run.credit[row];
    const text = report.names[robot] + (Number.isNaN(credit) ? "" : ` ${credit.toFixed(2)}`);
    const heights = this.outlines[robot]?.map((corner) => corner[1]) ?? [y - this.radii[robot]];
    this.write(text, x, Math.min(...heights) - 4, 12);
  }

  /** Write text centred above a pixel, or as near to there as fits on the canvas. */
  write(text, x, y, size) {
    const { pen } = this;
    Object.assign(pen, { font: `${size}px system-ui, sans-serif`, textAlign: "center", lineWidth: 3 });
    Object.assign(pen, { strokeStyle: "#ffffffcc", fillStyle: INK, lineJoin: "round" });
    const half = pen.measureText(text).width / 2;
    const place = [Math.min(Math.max(x, half), this.canvas.clientWidth - half), Math.max(size - 1, y)];
    pen.strokeText(text, ...place);
    pen.fillText(text, ...place);
  }

  /** Make one path of some polygons, given in pixels. */
  trace(polygons) {
    const { pen } = this;
    pen.beginPath();
    for (const [first, ...rest] of polygons) {
      pen.moveTo(...first);
      for (const point of rest) pen.lineTo(...point);
      pen.closePath();
    }
  }

  /** Draw a box or a disc given in metres. */
  shape({ min, max, center, radius }, fill, stroke, dash) {
    const { pen, scale } = this;
    pen.beginPath();
    if (center) pen.arc(...this.place(...center), scale * radius, 0, 2 * Math.PI);
    else pen.rect(...this.place(...min), scale * (max[0] - min[0]), scale * (min[1] - max[1]));
    this.paint(fill, stroke, 1, dash);
  }

  line(points, stroke, width, dash) {
    this.pen.beginPath();
    for (const point of points) this.pen.lineTo(...point);
    this.paint(null, stroke, width, dash);
  }

  paint(fill, stroke, width, dash = []) {
    const { pen } = this;
    pen.fillStyle = fill ?? "transparent";
    pen.strokeStyle = stroke;
    pen.lineWidth = width;
    pen.setLineDash(dash);
    if (fill) pen.fill();
    pen.stroke();
    pen.setLineDash([]);
  }
}
