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
    this.drawFloor(Math.min(t, run.t.at(-1)));
    this.drawTrails(frame, points);
    for (const [a, b] of report.links) this.line([points[a], points[b]], INK, 1, [2, 3]);
    for (const robots of conflictsAt(run, frame)) {
      const mean = (axis) => robots.reduce((sum, i) => sum + points[i][axis], 0) / robots.length;
      const centre = [mean(0), mean(1)];
      for (const robot of robots) this.line([points[robot], centre], `${INK}99`, 1.2);
    }
    for (const [robot, other] of waitsAt(run, frame)) this.drawWait(points[robot], points[other]);
    points.forEach((point, robot) => this.drawRobot(point, robot, frame * count + robot));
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
    for (const obstacle of report.obstacles) this.shape(obstacle, "#c9ced6", "#6a737d");
    for (const { center, velocity, radius } of report.zones) {
      const now = center.map((start, axis) => start + velocity[axis] * t);
      this.shape({ center: now, radius }, `${ALARM}1a`, ALARM, [5, 3]);
    }
    for (const robot of report.featured) this.drawRoute(robot);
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

  drawRobot([x, y], robot, row) {
    const { pen, run } = this;
    const radius = this.radii[robot];
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    const ring = Math.min(1.2, radius / 4);
    if (run.stop[row]) this.paint(`${colours[robot]}44`, ALARM, 3 * ring);
    else this.paint(`${colours[robot]}44`, colours[robot], ring);
    if (radius < 4) return;
    pen.beginPath();
    if (Number.isNaN(run.heading[row])) pen.arc(x, y, radius / 4, 0, 2 * Math.PI);
    const nose = [[0.8, 0], [-0.45, 0.5], [-0.2, 0], [-0.45, -0.5]];
    for (const point of turned(nose, [x, y], run.heading[row], radius)) pen.lineTo(...point);
    this.paint(colours[robot], "transparent", 1);
  }

  drawTag([x, y], robot, row) {
    const { pen } = this;
    const credit = this.run.credit[row];
    const text = report.names[robot] + (Number.isNaN(credit) ? "" : ` ${credit.toFixed(2)}`);
    Object.assign(pen, { font: "12px system-ui, sans-serif", textAlign: "center", lineWidth: 3 });
    Object.assign(pen, { strokeStyle: "#ffffffcc", fillStyle: INK, lineJoin: "round" });
    const half = pen.measureText(text).width / 2;
    const inside = Math.min(Math.max(x, half), this.canvas.clientWidth - half);
    const above = Math.max(11, y - this.radii[robot] - 4);
    pen.strokeText(text, inside, above);
    pen.fillText(text, inside, above);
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
