// The page itself: its link, its banner and buttons, and the floor, on which a Watch or an Editor draws.

const STALLED = 1.5; // s without a step, after which the page says so.
const COMPLAINT = 6000; // ms for which a refusal shows.
const LEAST_PAUSE = 30; // ms between two pictures.

class LivePage {
  constructor() {
    this.mode = this.scene = null;
    this.status = { phase: "starting", words: "" };
    this.age = 0;
    this.view = new FloorView(byId("floor"), {
      moved: () => this.redraw(),
      click: (point) => this.mode?.click(point, this.view),
      grab: (point) => this.mode?.grab(point, this.view),
    });
    const aside = document.querySelector("aside");
    const floats = () => getComputedStyle(aside).position === "absolute";
    this.view.camera.covered = () => ({ top: byId("tools").offsetHeight + 12, right: floats() ? aside.offsetWidth + 16 : 0, bottom: 64 });
    byId("news").open = true;
    byId("help").append(glossary(TERMS));
    for (const each of document.querySelectorAll("[data-does]")) {
      each.addEventListener("click", () => this.command({ do: each.dataset.does }));
    }
    addEventListener("keydown", ({ key }) => key === "Escape" && this.mode?.escape());
    this.link = new Link((update) => this.hear(update), () => this.describe());
  }

  hear(update) {
    if (update.scene) this.begin(update.scene);
    if (update.refused) this.complain(update.refused);
    this.status = update.status ?? this.status;
    this.age = update.age;
    this.mode?.take(update);
    this.describe();
    this.redraw();
  }

  begin(scene) {
    if (scene.number === this.scene?.number) return this.mode.reconnected();
    const editing = scene.offers.includes("run");
    const sameFloor = JSON.stringify(scene.floor.view) === JSON.stringify(this.scene?.floor.view);
    if (this.mode instanceof Editor) this.draft = this.mode.draft;
    this.scene = scene;
    byId("title").textContent = scene.title;
    byId("watching").hidden = editing;
    byId("editing").hidden = !editing;
    this.mode = editing ? new Editor(this, scene, this.draft) : new Watch(this, scene);
    if (!sameFloor) this.view.camera.goHome(scene.floor.view);
    else this.view.camera.changed();
  }

  describe() {
    const [grave, words] = this.banner();
    const { lost } = this.link;
    const offered = (command) => this.scene?.offers.includes(command);
    const stopped = this.mode?.frame?.stopped;
    const going = this.status.phase !== "ended";
    show(byId("banner"), [words]);
    byId("banner").classList.toggle("grave", grave);
    document.body.classList.toggle("stale", Boolean(lost) || (this.status.phase === "running" && this.age > STALLED));
    document.title = `${lost ? "No link · " : ""}${this.scene?.title ?? ""} · Safety Auction`;
    const shown = {
      edit: offered("edit"), restart: offered("restart"), download: offered("run"), run: offered("run"),
      stop: offered("stop") && going && !stopped, resume: offered("resume") && going && stopped,
    };
    for (const [id, wanted] of Object.entries(shown)) byId(id).hidden = !wanted;
    for (const each of document.querySelectorAll("[data-does]")) each.disabled = Boolean(lost);
    // Resume takes the stop button's place, so the second half of a double click must not hit it.
    if (!stopped) this.movedAt = performance.now();
    byId("resume").disabled ||= performance.now() - this.movedAt < 1000;
    if (this.mode instanceof Editor) this.mode.describe();
  }

  /** Return whether the most pressing thing to say is grave, and its words. */
  banner() {
    const { phase, words } = this.status;
    const { lost } = this.link;
    if (phase === "ended") return [false, `The run has ended. ${words}${lost ? " The link is closed." : ""}`];
    if (lost) {
      const risk = phase === "editing" ? "" : " This picture is old, and the robots may still be moving. This page cannot stop them.";
      return [true, `The link is lost: ${lost}.${risk} Trying again…`];
    }
    if (phase === "starting") return [false, `${words || "Starting"}…`];
    if (phase === "running" && this.age > STALLED) {
      return [true, `The fleet has made no step for ${whole(this.age)} s, and may not take commands. See its terminal.`];
    }
    return [Boolean(this.mode?.frame?.stopped), this.mode?.frame?.stopped ? "The fleet is stopped. Resume it when the floor is clear." : ""];
  }

  command(command) {
    if (!this.link.send(command)) this.complain("The command was not sent, as the link is lost.");
  }

  /** Say what a click does next. New words take the place of a complaint. */
  prompt(words, aiming) {
    byId("floor").classList.toggle("aiming", aiming);
    if (words !== this.prompted) this.say((this.prompted = words), false);
  }

  complain(words) {
    this.say(words, true);
    this.complaint = setTimeout(() => this.say(this.prompted, false), COMPLAINT);
  }

  say(words, grave) {
    clearTimeout(this.complaint);
    byId("prompt").textContent = words;
    byId("prompt").classList.toggle("grave", grave);
  }

  /** Widen the whole floor's view to some robots. Real ones have no starts in the scenario. */
  includeInHome(xs, ys) {
    const { camera } = this.view;
    const room = 2 * Math.max(...this.scene.floor.radii);
    const { min, max } = camera.home;
    const known = [xs, ys].map((values) => values.filter(Number.isFinite));
    if (known.every((values, k) => values.every((value) => min[k] <= value && value <= max[k]))) return;
    camera.home = {
      min: known.map((values, k) => Math.min(min[k], ...values.map((value) => value - room))),
      max: known.map((values, k) => Math.max(max[k], ...values.map((value) => value + room))),
    };
    camera.changed();
  }

  bringIntoView(point) {
    const { camera } = this.view;
    const [pixel, middle, size] = [camera.place(...point), camera.middle(), camera.size()];
    if (pixel.some((value, k) => Math.abs(value - middle[k]) > size[k] / 2)) camera.centreOn(point);
  }

  /** Draw soon. The pause between pictures keeps a large fleet from taking a whole core. */
  redraw() {
    if (this.drawing) return;
    this.drawing = true;
    requestAnimationFrame((now) => {
      this.drawing = false;
      if (!this.mode) return;
      if (now < this.restsUntil) return this.redraw();
      const began = performance.now();
      this.view.setFloor(this.mode.floor);
      const moving = this.mode.draw(this.view);
      this.restsUntil = now + Math.max(LEAST_PAUSE, 4 * (performance.now() - began));
      if (moving) this.redraw();
    });
  }
}

const live = new LivePage();
