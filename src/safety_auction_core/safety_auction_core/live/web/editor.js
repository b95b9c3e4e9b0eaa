// Draws robots, goals and areas on a bare map. The server checks each draft, and writes its YAML.

const CHECK_AFTER = 300; // ms without a change.
const EDITOR_TOOLS = {
  robot: ["Robot", "Click where a robot starts. Drag a robot or a goal to move it."],
  speed: ["Slow zone", "Drag a box in which robots go slowly."],
  one_way: ["One way", "Drag a box along an aisle, in the direction that robots must take."],
  closed: ["Closed", "Drag a box that no robot may enter."],
  erase: ["Erase", "Click a robot or an area to remove it."],
};

class Editor {
  /** `draft` is what this page drew before, if anything. */
  constructor(page, scene, draft) {
    this.page = page;
    this.scene = scene;
    this.draft = draft ?? { radius: scene.floor.radii[0], speed: scene.speed, trips: 1, robots: [], areas: [] };
    this.history = [];
    this.review = this.sketch = null;
    this.buttons = Object.entries(EDITOR_TOOLS).map(([tool, [label]]) => button("", label, () => this.useTool(tool)));
    byId("tools").replaceChildren(...this.buttons, button("", "Undo", () => this.undo()));
    byId("slow").value = Number((scene.speed / 2).toFixed(2));
    for (const key of ["radius", "speed", "trips"]) {
      byId(key).onchange = ({ target }) => {
        this.change(() => (this.draft[key] = target.valueAsNumber > 0 ? target.valueAsNumber : this.draft[key]));
      };
    }
    byId("run").onclick = () => page.command({ do: "run", draft: this.draft });
    byId("download").onclick = () => this.download();
    byId("figures").replaceChildren();
    this.useTool("robot");
    this.changed();
  }

  /** The robot that has just been placed, and has yet to get its goal. */
  get aimless() {
    return this.draft.robots.at(-1)?.goal === null ? this.draft.robots.at(-1) : null;
  }

  get reviewed() {
    return JSON.stringify(this.review?.draft) === JSON.stringify(this.draft) ? this.review : null;
  }

  take({ review }) {
    if (review) {
      if (!this.review && !this.history.length && !this.draft.robots.length) { // A new page carries on.
        this.draft = structuredClone(review.draft);
        this.changed();
      }
      const ours = JSON.stringify(review.draft) === JSON.stringify(this.draft); // Or another page's.
      if (ours && !this.reviewed?.findings) this.review = review;
    }
    this.describe();
  }

  change(edit) {
    this.history.push(structuredClone(this.draft));
    edit();
    this.changed();
  }

  undo() {
    this.draft = this.history.pop() ?? this.draft;
    this.changed();
  }

  changed() {
    const { robots, radius } = this.draft;
    this.floor = {
      ...this.scene.floor,
      names: robots.map(({ name }) => name),
      radii: robots.map(() => radius),
      colours: robots.map((_, robot) => PALETTE[robot % PALETTE.length]),
    };
    for (const key of ["radius", "speed", "trips"]) byId(key).value = this.draft[key];
    this.listRobots();
    this.useTool(this.tool);
    this.describe();
    this.page.redraw();
    this.checkSoon(CHECK_AFTER);
  }

  /** Ask again until the answer has come, as a command may be refused or lost. */
  checkSoon(wait) {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      if (this.page.mode !== this || this.reviewed?.findings || !(this.draft.robots.length || this.history.length)) return;
      this.page.link.send({ do: "check", draft: this.draft });
      this.checkSoon(10 * CHECK_AFTER);
    }, wait);
  }

  describe() {
    const { findings, yaml } = this.reviewed ?? {};
    const line = (look, text) => element("li", look, text);
    let lines = findings?.map(({ text, place }) => line(place || !yaml ? "fault" : "warning", text));
    if (!this.draft.robots.length) lines = [line("", "Place a robot to begin.")];
    else if (!lines?.length) lines = [line("", findings ? "Nothing is blocked." : "Checking…")];
    show(byId("findings"), lines);
    byId("run").disabled = byId("download").disabled = !yaml || Boolean(this.page.link.lost);
  }

  rename(robot, input) {
    if (input.value.trim() && !this.draft.robots.some(({ name }) => name === input.value)) {
      return this.change(() => (robot.name = input.value));
    }
    this.page.complain("Each robot needs a name of its own.");
    input.value = robot.name;
  }

  /** The list is kept while it has the same robots, or a click that ends a renaming would be lost. */
  listRobots() {
    const { robots } = this.draft;
    if (this.listed?.length === robots.length && robots.every((robot, k) => robot === this.listed[k])) return;
    this.listed = [...robots];
    byId("roster").hidden = !this.draft.robots.length;
    byId("roster").querySelector("ul").replaceChildren(...this.draft.robots.map((robot, row) => {
      const name = Object.assign(element("input", ""), { value: robot.name, ariaLabel: "Name", maxLength: 100 });
      name.onchange = () => this.rename(robot, name);
      const dot = element("span", "robot");
      dot.style.setProperty("--colour", this.floor.colours[row]);
      return element("li", "", dot, name, button("", "Remove", () => this.change(() => this.draft.robots.splice(row, 1))));
    }));
  }

  draw(view) {
    const { robots, areas, radius } = this.draft;
    const [x, y, heading] = [0, 1, 2].map((k) => robots.map(({ start }) => start[k]));
    this.moment = { ...nobody(this.floor), x, y, heading };
    const bound = [...robots.entries()].filter(([, { goal }]) => goal);
    const drawn = JSON.stringify(this.review?.draft.areas) === JSON.stringify(areas) && this.review.areas.length;
    view.draw(this.moment, {
      named: robots.length <= NAMED ? [...robots.keys()] : [],
      routes: bound.map(([robot, { goal }]) => ({ robot, goal })),
      lines: [
        ...bound.map(([robot, { start, goal }]) => ({ points: [start, goal], colour: this.floor.colours[robot], width: 1, dash: [2, 4] })),
        ...[...(drawn ? [] : areas), this.sketch].filter(Boolean).map((box) => boxLine(box, INK)),
      ],
      areas: drawn ? this.review.areas : [],
      rings: (this.reviewed?.findings ?? []).filter(({ place }) => place)
        .flatMap(({ place }) => [3, 7].map((grown) => ({ point: place, radius, grown, colour: ALARM }))),
    });
  }

  click(point, view) {
    const place = rounded(point, view);
    const { robots } = this.draft;
    if (this.tool === "erase") return this.erase(point, view);
    if (this.tool !== "robot") return;
    if (this.aimless) return this.change(() => aim(this.aimless, place));
    let number = robots.length + 1;
    while (robots.some(({ name }) => name === `r${number}`)) number++;
    this.change(() => robots.push({ name: `r${number}`, start: [...place, 0], goal: null }));
  }

  grab(point, view) {
    if (this.tool === "erase") return null;
    if (this.tool === "robot") return this.grabEnd(point, view);
    const sketch = (box) => {
      this.sketch = box;
      this.page.redraw();
    };
    return boxDrag(point, view, sketch, (box, from, to) => {
      const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
      const along = Math.abs(dx) > Math.abs(dy) ? Math.atan2(0, dx) : Math.atan2(dy, 0);
      const rules = { speed: byId("slow").valueAsNumber, one_way: Number(along.toFixed(4)), closed: true };
      this.change(() => this.draft.areas.push({ ...box, [this.tool]: rules[this.tool] }));
    });
  }

  grabEnd(point, view) {
    const { robot, key } = this.endAt(point, view) ?? {};
    if (!robot) return null;
    const [saved, before] = [structuredClone(this.draft), robot[key]];
    const moveTo = (place) => {
      robot[key] = place;
      this.page.redraw();
    };
    return {
      move: (to) => moveTo([...rounded(to, view), ...before.slice(2)]),
      cancel: () => moveTo(before),
      drop: () => {
        this.history.push(saved);
        if (robot.goal) aim(robot, robot.goal);
        this.changed();
      },
    };
  }

  /** Return the robot whose start or goal lies at a point, and which of the two. */
  endAt([x, y], view) {
    const ends = this.draft.robots.flatMap((robot) => ["start", "goal"].filter((key) => robot[key]).map((key) => (
      { robot, key, off: Math.hypot(robot[key][0] - x, robot[key][1] - y) }
    )));
    const reach = Math.max(this.draft.radius, PICK_SLACK / view.camera.scale);
    return ends.filter(({ off }) => off < reach).sort((a, b) => a.off - b.off)[0];
  }

  erase(point, view) {
    const { robots, areas } = this.draft;
    const end = this.endAt(point, view);
    const area = areas.findLastIndex(({ min, max }) => point.every((value, k) => min[k] <= value && value <= max[k]));
    if (end) this.change(() => robots.splice(robots.indexOf(end.robot), 1));
    else if (area >= 0) this.change(() => areas.splice(area, 1));
  }

  reconnected() {
    this.checkSoon(0);
  }

  escape() {
    if (this.aimless) this.undo();
  }

  useTool(tool) {
    this.tool = tool;
    Object.keys(EDITOR_TOOLS).forEach((each, k) => (this.buttons[k].ariaPressed = each === tool));
    const asksGoal = tool === "robot" && this.aimless;
    this.page.prompt(asksGoal ? `Now click the goal of ${this.aimless.name}.` : EDITOR_TOOLS[tool][1], true);
  }

  download() {
    const href = URL.createObjectURL(new Blob([this.reviewed.yaml], { type: "application/yaml" }));
    Object.assign(element("a", ""), { href, download: `${this.scene.title}-fleet.yaml` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}

/** Give a robot its goal, and face it that way. */
function aim(robot, goal) {
  const [x, y] = robot.start;
  robot.goal = goal;
  robot.start = [x, y, Number(Math.atan2(goal[1] - y, goal[0] - x).toFixed(2))];
}
