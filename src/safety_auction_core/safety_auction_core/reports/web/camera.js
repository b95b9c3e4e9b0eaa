// Which part of the floor a canvas shows. The user pans and zooms it, by mouse, touch or button.

const CLICK_SLACK = 5; // Pixels that a pointer may move and still click.
const MOST_ZOOM = 2000; // Times the scale that shows the whole floor,
const LEAST_ZOOM = 1 / 8; // and the least.
const SCALE_BAR = 110; // Pixels, at most.

class Camera {
  /**
   * `hands` has the page's answers: `moved()`, `click(point)`, and `grab(point)`, which may return
   * a `{move(point), drop(point), cancel()}` to drag something in place of the floor.
   */
  constructor(canvas, hands) {
    this.canvas = canvas;
    this.hands = hands;
    this.home = { min: [0, 0], max: [1, 1] };
    this.covered = () => ({ top: 0, right: 0, bottom: 0 }); // The pixels that panels hide.
    this.atHome = true;
    this.pointers = new Map();
    this.bar = element("div", "scale");
    this.readout = element("output", "coordinates");
    const tool = (label, title, act) => Object.assign(button("", label, act), { title, ariaLabel: title });
    canvas.after(
      element("div", "zoom",
        tool("+", "Zoom in", () => this.zoom(1.6)),
        tool("−", "Zoom out", () => this.zoom(1 / 1.6)),
        tool("⌂", "Show the whole floor", () => this.goHome())),
      element("div", "measures", this.bar, this.readout),
    );
    this.listen();
    new ResizeObserver(() => this.changed()).observe(canvas);
  }

  /** Return the pixel of a point on the floor. */
  place(x, y) {
    return [this.origin[0] + this.scale * x, this.origin[1] - this.scale * y];
  }

  /** Return the point on the floor under a pixel. */
  point([u, v]) {
    return [(u - this.origin[0]) / this.scale, (this.origin[1] - v) / this.scale];
  }

  goHome(box = this.home) {
    this.home = box;
    this.atHome = true;
    this.changed();
  }

  centreOn([x, y]) {
    const [u, v] = this.middle();
    this.atHome = false;
    this.origin = [u - this.scale * x, v + this.scale * y];
    this.changed();
  }

  zoom(factor, [u, v] = this.middle()) {
    const home = this.homeScale();
    const ratio = Math.min(Math.max(this.scale * factor, LEAST_ZOOM * home), MOST_ZOOM * home) / this.scale;
    this.atHome = false;
    this.scale *= ratio;
    this.origin = [u + ratio * (this.origin[0] - u), v + ratio * (this.origin[1] - v)];
    this.changed();
  }

  /** Return the width and the height of what no panel hides. */
  size() {
    const { top, right, bottom } = this.covered();
    return [this.canvas.clientWidth - right, this.canvas.clientHeight - top - bottom];
  }

  middle() {
    const [width, height] = this.size();
    return [width / 2, this.covered().top + height / 2];
  }

  homeScale() {
    const { min, max } = this.home;
    return Math.max(1e-9, Math.min(...this.size().map((pixels, k) => pixels / (max[k] - min[k]))));
  }

  changed() {
    if (this.atHome) {
      const [{ min, max }, [u, v]] = [this.home, this.middle()];
      this.scale = this.homeScale();
      this.origin = [u - (this.scale * (min[0] + max[0])) / 2, v + (this.scale * (min[1] + max[1])) / 2];
    }
    const decade = 10 ** Math.floor(Math.log10(SCALE_BAR / this.scale));
    const length = [5, 2, 1].map((k) => k * decade).find((m) => m * this.scale <= SCALE_BAR) ?? decade;
    this.bar.style.width = `${length * this.scale}px`;
    this.bar.textContent = `${Number(length.toPrecision(1))} m`;
    this.canvas.classList.toggle("roaming", !this.atHome);
    this.hands.moved();
  }

  listen() {
    const { canvas, pointers } = this;
    const pixel = (event) => {
      const { left, top } = canvas.getBoundingClientRect();
      return [event.clientX - left, event.clientY - top];
    };
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, pixel(event));
      this.dragged?.cancel();
      const alone = pointers.size === 1;
      this.pressedAt = alone ? pixel(event) : null; // It stays set for as long as this may be a click.
      this.dragged = alone ? this.hands.grab?.(this.point(pixel(event))) : null;
      this.hover(pixel(event));
    });
    canvas.addEventListener("pointermove", (event) => {
      this.hover(pixel(event));
      if (pointers.has(event.pointerId)) this.drag(event.pointerId, pixel(event));
    });
    for (const ending of ["pointerup", "pointercancel"]) {
      canvas.addEventListener(ending, (event) => {
        if (!pointers.delete(event.pointerId)) return;
        const [point, lifted] = [this.point(pixel(event)), ending === "pointerup"];
        if (lifted && !this.pressedAt) this.dragged?.drop(point);
        else this.dragged?.cancel();
        if (lifted && this.pressedAt) this.hands.click(point);
        this.dragged = this.pressedAt = null;
      });
    }
    const onWheel = (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoom(Math.exp(-pixels / (event.ctrlKey ? 100 : 500)), pixel(event)); // Ctrl marks a pinch.
    };
    canvas.addEventListener("wheel", onWheel, { passive: false });
  }

  hover(pixel) {
    const digits = Math.min(Math.max(Math.ceil(Math.log10(this.scale)), 0), 4);
    const [x, y] = this.point(pixel).map((value) => value.toFixed(digits));
    this.readout.value = `x ${x}, y ${y}`;
  }

  drag(id, to) {
    const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    if (this.pressedAt && apart(this.pressedAt, to) < CLICK_SLACK) return;
    const from = this.pointers.get(id);
    this.pressedAt = null;
    this.pointers.set(id, to);
    if (this.dragged) return this.dragged.move(this.point(to));
    const other = [...this.pointers].find(([each]) => each !== id)?.[1];
    this.atHome = false;
    this.origin = this.origin.map((value, k) => value + (to[k] - from[k]) / this.pointers.size);
    if (!other) return this.changed();
    this.zoom(apart(to, other) / (apart(from, other) || 1), to.map((value, k) => (value + other[k]) / 2));
  }
}
