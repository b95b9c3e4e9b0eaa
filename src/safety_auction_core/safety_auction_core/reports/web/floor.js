// The one drawing of the floor, for the replay and the live page.
//
// A *floor* is what floor_data.py writes, with a `colours` for each robot. A *moment* has `t`, and
// these arrays by robot: x, y, heading, stop, conflict, credit and waits.

const LEAST_RADIUS = 2; // Pixels.
const NAMED_RADIUS = 14; // Pixels, from which every robot has room for its name.
const PICK_SLACK = 12; // Pixels beside a robot that still pick it.

/** Return the pixels of points given as [ahead, left] of a pose, in units of `size` pixels. */
function turned(points, [x, y], heading, size) {
  const [cos, sin] = [size * Math.cos(heading), size * Math.sin(heading)];
  return points.map(([ahead, left]) => [x + ahead * cos - left * sin, y - ahead * sin - left * cos]);
}

class FloorView {
  /** See Camera for `hands`. */
  constructor(canvas, hands) {
    this.canvas = canvas;
    this.hands = hands;
    this.pen = canvas.getContext("2d");
    this.camera = new Camera(canvas, hands);
  }

  setFloor(floor) {
    this.floor = floor;
    if (floor.map && floor.map.image !== this.image?.src) {
      this.image = Object.assign(new Image(), { src: floor.map.image, onload: () => this.hands.moved() });
    }
  }

  /**
   * `marks` may hold:
   * - named: the robots that are always named, and selected: the one that is ringed;
   * - routes: {robot, goal, heading, via} each, and lines: {points, colour, width, dash} each;
   * - areas and masks, beside the floor's own; and rings: {point, radius, colour, grown} each.
   */
  draw(moment, marks = {}) {
    const { named = [], routes = [], lines = [], rings = [], selected = null } = marks;
    const { floor } = this;
    this.clear();
    this.drawGround(moment.t, marks);
    for (const { points, colour, width, dash } of lines) this.line(this.placed(points), colour, width, dash);
    for (const route of routes) this.drawRoute(route);

    const points = floor.names.map((_, robot) => this.camera.place(moment.x[robot], moment.y[robot]));
    for (const [a, b] of floor.links) this.line([points[a], points[b]], INK, 1, [2, 3]);
    for (const robots of conflictsOf(moment)) {
      const mean = (axis) => robots.reduce((sum, i) => sum + points[i][axis], 0) / robots.length;
      const centre = [mean(0), mean(1)];
      for (const robot of robots) this.line([points[robot], centre], `${INK}77`, 1);
    }
    const visible = points.flatMap((point, robot) => (this.isVisible(point, robot) ? [robot] : []));
    for (const robot of visible) {
      const other = moment.waits[robot];
      if (other >= 0 && (this.radius(robot) > 4 || robot === selected)) this.drawWait(points[robot], points[other]);
    }
    for (const robot of visible) this.drawRobot(points[robot], robot, moment);
    for (const { point, radius, colour, grown } of rings) {
      this.ring(this.camera.place(...point), this.camera.scale * radius + grown, colour);
    }
    if (selected !== null) this.ring(points[selected], this.radius(selected) + 5, INK);
    this.written = [];
    const tagged = visible.filter((robot) => named.includes(robot) || this.radius(robot) >= NAMED_RADIUS);
    for (const robot of [...visible.filter((each) => each === selected), ...tagged]) {
      this.drawTag(points[robot], robot, moment);
    }
  }

  /** Return the robot at a point of the floor, or null. */
  robotAt(moment, [x, y]) {
    let [nearest, least] = [null, Infinity];
    this.floor.names.forEach((_, robot) => {
      const pixels = this.camera.scale * Math.hypot(moment.x[robot] - x, moment.y[robot] - y);
      if (pixels < least && pixels < this.radius(robot) + PICK_SLACK) [nearest, least] = [robot, pixels];
    });
    return nearest;
  }

  radius(robot) {
    return Math.max(LEAST_RADIUS, this.camera.scale * this.floor.radii[robot]);
  }

  placed(points) {
    return points.map((point) => this.camera.place(...point));
  }

  isVisible([x, y], robot) {
    const reach = this.radius(robot);
    return x > -reach && x < this.size[0] + reach && y > -reach && y < this.size[1] + reach;
  }

  clear() {
    const { canvas, pen } = this;
    this.written = []; // The boxes of the words so far.
    this.size = [canvas.clientWidth, canvas.clientHeight];
    const [width, height] = this.size.map((side) => Math.round(side * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.fillStyle = this.floor.map?.beyond ?? (this.floor.arena ? "#f1f3f5" : "white");
    pen.fillRect(0, 0, ...this.size);
  }

  drawGround(t, { areas = [], masks = [] }) {
    const { floor } = this;
    if (floor.map && this.image.complete) this.drawMap();
    if (floor.arena) this.shape(floor.arena, floor.map ? null : "white", INK);
    for (const { boxes, colour } of [floor.keepout, ...masks]) {
      this.trace(boxes.map((box) => this.placed(box)));
      this.paint(`${colour}8c`, null);
    }
    this.drawAreas(t, [...floor.areas, ...areas]);
    for (const obstacle of floor.obstacles) this.shape(obstacle, "#c9ced6", "#6a737d");
    for (const { center, velocity, radius } of floor.zones) {
      const now = center.map((start, axis) => start + velocity[axis] * t);
      this.shape({ center: now, radius }, `${ALARM}1a`, ALARM, [5, 3]);
    }
  }

  /** An area is faint while it is not in force. */
  drawAreas(t, areas) {
    const { pen } = this;
    const opacity = ({ start, end }) => (start <= t && t < (end ?? Infinity) ? 1 : this.floor.faint);
    for (const area of areas) {
      pen.globalAlpha = opacity(area);
      this.trace([this.placed(area.outline)]);
      this.paint(`${area.colour}24`, `${area.colour}c0`, 1, area.timed ? [5, 3] : []);
      this.trace(area.strokes.map((stroke) => this.placed(stroke)));
      this.paint(null, `${area.colour}c0`, 1);
    }
    for (const area of [...areas].sort((a, b) => opacity(b) - opacity(a))) {
      const [x, y] = this.camera.place(...area.labelAt);
      pen.globalAlpha = opacity(area);
      if (x > 0 && x < this.size[0] && y > 0) this.write(area.label, x, y + 4, 11);
    }
    pen.globalAlpha = 1;
  }

  drawMap() {
    const { pen, camera, image } = this;
    const { min, max } = this.floor.map;
    const [width, height] = [0, 1].map((axis) => camera.scale * (max[axis] - min[axis]));
    pen.imageSmoothingEnabled = width * devicePixelRatio < 2 * image.width; // Or cells blur.
    pen.imageSmoothingQuality = "high";
    pen.drawImage(image, ...camera.place(min[0], max[1]), width, height);
  }

  /** Draw a diamond at each waypoint, a cross at the goal, and an arrow along its heading. */
  drawRoute({ robot, goal, heading = NaN, via = [] }) {
    const colour = this.floor.colours[robot];
    for (const [x, y] of this.placed(via)) {
      this.line([[x - 4, y], [x, y - 4], [x + 4, y], [x, y + 4], [x - 4, y]], colour, 1);
    }
    const [x, y] = this.camera.place(...goal);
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

  /** Return the pixels of a robot's corners; undefined for a disc. */
  outline(point, robot, moment) {
    const { polygons, shapes, radii } = this.floor;
    const corners = polygons[shapes[robot]]?.corners;
    return corners && turned(corners, point, moment.heading[robot], this.radius(robot) / radii[robot]);
  }

  drawRobot([x, y], robot, moment) {
    const { pen, floor } = this;
    const [radius, outline] = [this.radius(robot), this.outline([x, y], robot, moment)];
    const [colour, stop, heading] = [floor.colours[robot], moment.stop[robot], moment.heading[robot]];
    pen.beginPath();
    if (outline) this.trace([outline]);
    else pen.arc(x, y, radius, 0, 2 * Math.PI);
    const [ring, fill] = [Math.min(1.2, radius / 4), `${colour}${radius < 4 ? "cc" : "44"}`];
    if (stop) this.paint(fill, floor.reasons[stop].fault ? ALARM : CAUTION, 3 * ring);
    else this.paint(fill, colour, ring);
    if (radius < 4) return;
    pen.beginPath();
    if (Number.isNaN(heading)) pen.arc(x, y, radius / 4, 0, 2 * Math.PI);
    const nose = [[0.8, 0], [-0.45, 0.5], [-0.2, 0], [-0.45, -0.5]];
    const size = outline ? this.camera.scale * floor.polygons[floor.shapes[robot]].nose : radius;
    for (const point of turned(nose, [x, y], heading, size)) pen.lineTo(...point);
    this.paint(colour, null);
  }

  drawTag([x, y], robot, moment) {
    const credit = moment.credit[robot];
    const text = this.floor.names[robot] + (Number.isNaN(credit) ? "" : ` ${credit.toFixed(2)}`);
    const heights = this.outline([x, y], robot, moment)?.map((corner) => corner[1]) ?? [y - this.radius(robot)];
    this.write(text, x, Math.min(...heights) - 6, 12);
  }

  /** Write text centred above a pixel, or as near as fits on the canvas, unless words are there already. */
  write(text, x, y, size) {
    const { pen } = this;
    Object.assign(pen, { font: `${size}px system-ui, sans-serif`, textAlign: "center", lineWidth: 3 });
    Object.assign(pen, { strokeStyle: "#ffffffcc", fillStyle: INK, lineJoin: "round" });
    const half = pen.measureText(text).width / 2;
    const place = [Math.min(Math.max(x, half), this.size[0] - half), Math.max(size - 1, y)];
    const overlaps = ([u, v, other]) => Math.abs(u - place[0]) < half + other && Math.abs(v - place[1]) < size;
    if (!text || this.written.some(overlaps)) return;
    this.written.push([...place, half]);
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
    const { pen, camera } = this;
    pen.beginPath();
    if (center) pen.arc(...camera.place(...center), camera.scale * radius, 0, 2 * Math.PI);
    else pen.rect(...camera.place(...min), camera.scale * (max[0] - min[0]), camera.scale * (min[1] - max[1]));
    this.paint(fill, stroke, 1, dash);
  }

  ring([x, y], radius, colour) {
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
    this.paint(null, colour, 2);
  }

  line(points, stroke, width, dash) {
    this.pen.beginPath();
    for (const point of points) this.pen.lineTo(...point);
    this.paint(null, stroke, width, dash);
  }

  paint(fill, stroke, width, dash = []) {
    const { pen } = this;
    if (fill) {
      pen.fillStyle = fill;
      pen.fill();
    }
    if (!stroke) return;
    Object.assign(pen, { strokeStyle: stroke, lineWidth: width, lineJoin: "round" });
    pen.setLineDash(dash);
    pen.stroke();
    pen.setLineDash([]);
  }
}
