// Shows a running fleet, and turns clicks into commands.

const NAMED = 20; // Up to so many robots, each has a colour, a name and its goal on the floor.
const PULSE = 1500; // ms for which an auction rings its bidders.
const FULL_RING_RADIUS = 8; // Pixels. A smaller robot's ring spreads less far, or a crowd's would hide the floor.
const ANSWERS = ["goal_refused", "closure_refused", "command_dropped"]; // These are also prompted.
// Events that hold for as long as their robot stays where it is.
const TROUBLES = ["stuck", "in_the_way", "no_solution", "no_path", "deaf", "goal_failed"];
const PATHS = {
  own: "The dashed line, its own shortest path",
  planned: "The dashed line, which the joint plan gives it",
  external: "The dashed line, which its own stack has planned",
};

class Watch {
  constructor(page, scene) {
    this.page = page;
    this.scene = scene;
    const { floor } = scene;
    floor.colours = floor.names.map((_, robot) => (floor.names.length <= NAMED ? PALETTE[robot] : BLUE));
    this.floor = floor;
    this.frame = this.before = null;
    this.selected = this.tool = this.path = this.sketch = this.mask = null;
    this.closed = { boxes: [], areas: [] };
    this.advice = { mistakes: [], warnings: [] };
    this.pulses = [];
    this.troubles = new Map(); // By robot, its last such event and where it then stood.

    byId("chosen").replaceChildren();
    this.card = new Card(byId("chosen"), () => this.select(null));
    this.sendGoal = button("primary", "Send a goal", () => this.useTool("goal"));
    this.card.box.append(this.sendGoal);
    this.closeArea = button("", "Close an area", () => this.useTool("close"));
    byId("tools").replaceChildren(this.closeArea);
    byId("feed").replaceChildren();
    byId("feed").onclick = ({ target }) => this.find(Number(target.closest("[data-robot]")?.dataset.robot ?? -1));
    byId("find").oninput = ({ target }) => this.find(floor.names.indexOf(target.value));
    byId("names").replaceChildren(...floor.names.map((name) => Object.assign(new Option(), { value: name })));
    byId("site").replaceChildren(...siteLegend(floor));
    this.useTool(null);
  }

  take({ frame, news, closed, mask, advice, path }) {
    if (frame) this.takeFrame(frame);
    if (news) this.takeNews(news);
    this.closed = closed ?? this.closed;
    this.mask = mask ?? this.mask;
    this.advice = advice ?? this.advice;
    this.path = path ?? this.path;
    if (this.frame) this.describe();
  }

  takeFrame(frame) {
    for (const name of ["x", "y", "heading", "goalX", "goalY", "credit"]) {
      frame[name] = frame[name].map((value) => value ?? NaN);
    }
    frame.came = performance.now();
    const seen = (moment) => moment.x.filter(Number.isFinite).length;
    if (!this.frame || seen(frame) > seen(this.frame)) this.page.includeInHome(frame.x, frame.y);
    for (const [robot, { x, y }] of this.troubles) {
      if (!(Math.hypot(frame.x[robot] - x, frame.y[robot] - y) < 2 * this.floor.radii[robot])) this.troubles.delete(robot);
    }
    this.before = this.frame ?? frame;
    this.frame = frame;
  }

  takeNews(news) {
    addToFeed(byId("feed"), this.floor, news);
    for (const item of news.filter(({ t }) => this.frame.t - t < 1)) {
      if (item.kind === "auction") this.pulses.push({ began: performance.now(), credits: item.credits });
      if (item.kind === "goal_accepted" || item.kind === "goal_reached") this.troubles.delete(item.robot);
      if (TROUBLES.includes(item.kind) && item.robot !== null) {
        this.troubles.set(item.robot, { ...item, x: this.frame.x[item.robot], y: this.frame.y[item.robot] });
      }
      if (ANSWERS.includes(item.kind)) this.page.complain(item.message);
    }
    this.pulses = this.pulses.filter(({ began }) => performance.now() - began < PULSE);
  }

  describe() {
    const { floor, frame, selected, page } = this;
    const polygons = floor.polygons.length > 0;
    show(byId("figures"), [
      figure("Goals an hour", frame.reached ? whole((3600 * frame.reached) / frame.t) : "–", `${whole(frame.reached)} reached`),
      figure("Least distance", frame.least === null ? "–" : `${frame.least.toFixed(3)} m`,
        polygons ? "between centres" : `of ${floor.distance} m required`),
      figure("Under way", `${whole(frame.goalX.filter((x, i) => !Number.isNaN(x) && !frame.arrived[i]).length)} of ${whole(floor.names.length)}`,
        this.scene.real ? "robots on ROS topics" : "simulated robots"),
      figure("Time", clock(frame.t), "since the start"),
    ]);
    const tooNear = !polygons && frame.least !== null && frame.least < floor.distance - 1e-3;
    byId("figures").children[1].classList.toggle("alarm", tooNear || frame.breaches.length > 0);
    show(byId("alerts"), [
      ...describeFaults(floor, frame, () => page.command({ do: "resume" })),
      ...describeTroubles([...this.troubles.values()]),
      ...describeAdvice(this.advice, !this.scene.real),
    ]);
    this.closeArea.hidden = page.status.phase === "ended";
    byId("closures").hidden = !this.closed.boxes.length;
    show(byId("closures").querySelector("ul"), this.closed.boxes.map((box) => element(
      "li", "", `${spelled(box.min)} to ${spelled(box.max)}`, button("", "Open", () => page.command({ do: "open", ...box })),
    )));
    this.sendGoal.hidden = !this.scene.takesGoals[selected] || this.closeArea.hidden;
    this.card.show(floor, frame, selected, () => ({ goal: this.describeGoal(), path: this.describePath() }));
  }

  describeGoal() {
    const { goalX, goalY, arrived } = this.frame;
    const robot = this.selected;
    if (Number.isNaN(goalX[robot])) return this.scene.takesGoals[robot] ? "None yet, so it keeps to its place" : "Its own stack has it.";
    return `${spelled([goalX[robot], goalY[robot]])}${arrived[robot] ? ", where it has arrived" : ""}`;
  }

  describePath() {
    if (this.path?.robot !== this.selected) return "…";
    const points = this.pathAhead();
    const length = points.slice(1).reduce((sum, [x, y], k) => sum + Math.hypot(x - points[k][0], y - points[k][1]), 0);
    return points.length > 1 ? `${PATHS[this.path.kind]}: ${length.toFixed(1)}\u00a0m` : "None";
  }

  pathAhead() {
    const { path, selected, frame } = this;
    if (path?.robot !== selected || !path.points.length || frame.arrived[selected]) return [];
    const here = [frame.x[selected], frame.y[selected]];
    return path.kind === "external" ? path.points : [here, ...path.points.slice(path.kind === "own")];
  }

  /** Draw the fleet a frame late, so that it moves smoothly. Tell whether it still moves. */
  draw(view) {
    const { floor, frame, before, selected } = this;
    if (!frame) return view.draw(nobody(floor));
    const now = performance.now();
    const part = Math.min(1, (now - frame.came) / Math.min(frame.came - before.came, 300) || 1);
    const moment = (this.moment = { ...frame, ...posesBetween(before, frame, part) });
    const named = floor.names.length <= NAMED ? [...floor.names.keys()] : [];
    const rings = this.pulses.flatMap(({ began, credits }) => {
      const age = (now - began) / PULSE;
      return age >= 1 ? [] : credits.map(([robot, credit]) => ({
        point: [moment.x[robot], moment.y[robot]],
        radius: floor.radii[robot],
        grown: Math.min(1, view.camera.scale * floor.radii[robot] / FULL_RING_RADIUS) * (3 + 26 * age * credit),
        colour: `rgb(130 80 223 / ${1 - age})`,
      }));
    });
    const lines = [{ points: this.pathAhead(), colour: INK, width: 2, dash: [6, 4] }];
    if (this.sketch) lines.push(boxLine(this.sketch, ALARM));
    const routes = [...named, ...(selected === null ? [] : [selected])]
      .map((robot) => ({ robot, goal: [frame.goalX[robot], frame.goalY[robot]] }));
    view.draw(moment, { named, selected, rings, lines, routes, areas: this.closed.areas, masks: this.mask ? [this.mask] : [] });
    return part < 1 || rings.length > 0;
  }

  click(point, view) {
    if (this.tool === "goal") {
      this.page.command({ do: "goal", robot: this.selected, place: rounded(point, view) });
      this.useTool(null);
    } else if (this.moment && !this.tool) {
      this.select(view.robotAt(this.moment, point));
    }
  }

  grab(point, view) {
    if (this.tool !== "close") return null;
    return boxDrag(point, view, (box) => this.setSketch(box), (box) => {
      this.page.command({ do: "close", ...box });
      this.useTool(null);
    });
  }

  /** The server sends its news again, and has forgotten the selection. */
  reconnected() {
    byId("feed").replaceChildren();
    this.page.link.send({ do: "select", robot: this.selected });
  }

  escape() {
    if (this.tool) this.useTool(null);
    else this.select(null);
  }

  setSketch(box) {
    this.sketch = box;
    this.page.redraw();
  }

  find(robot) {
    if (robot < 0 || !this.frame) return;
    this.select(robot);
    const point = [this.frame.x[robot], this.frame.y[robot]];
    if (point.every(Number.isFinite)) this.page.bringIntoView(point);
  }

  select(robot) {
    this.selected = robot;
    this.page.link.send({ do: "select", robot });
    this.useTool(null);
    if (this.frame) this.describe();
    if (robot !== null) this.card.box.scrollIntoView({ block: "nearest" });
    this.page.redraw();
  }

  useTool(tool) {
    this.tool = tool === this.tool ? null : tool;
    this.closeArea.ariaPressed = this.tool === "close";
    this.sendGoal.textContent = this.tool === "goal" ? "Cancel" : "Send a goal";
    const prompts = {
      goal: `Click where ${this.floor.names[this.selected]} should go.`,
      close: "Drag a box over what you want to close. Robots inside will leave it.",
    };
    const idle = this.selected === null ? "Click a robot to ask about it, or to send it somewhere." : "";
    this.page.prompt(prompts[this.tool] ?? idle, Boolean(this.tool));
  }
}
