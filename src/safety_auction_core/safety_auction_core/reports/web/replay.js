// A recorded run on the floor, with trails, and the card of the robot that was clicked.

const TRAIL_POINTS = 300;

function routeOf(robot) {
  const [x, y, heading] = report.goals.map((values) => values[robot]);
  const [xs, ys] = report.via[robot] ?? [[], []];
  return { robot, goal: [x, y], heading, via: Array.from(xs, (_, k) => [xs[k], ys[k]]) };
}

class Replay {
  /** `select(robot)` tells the page of a click, so that compared runs show the same robot. */
  constructor(stage, run, select) {
    const { min, max } = floor.view;
    stage.querySelector(".floor").style.aspectRatio = `${max[0] - min[0]} / ${max[1] - min[1]}`;
    this.run = run;
    this.view = new FloorView(stage.querySelector("canvas"), {
      moved: () => this.shown && this.draw(...this.shown),
      click: (point) => select(this.view.robotAt(this.moment, point)),
    });
    this.card = new Card(stage.querySelector(".chosen"), () => select(null));
    this.view.setFloor(floor);
    this.view.camera.goHome(floor.view);
  }

  draw(t, frame, selected = null) {
    this.shown = [t, frame, selected];
    const moment = (this.moment = momentAt(this.run, t, frame));
    const here = (robot) => [moment.x[robot], moment.y[robot]];
    const followed = [...new Set([...report.featured, selected ?? report.featured[0]])];
    const lines = followed.map((robot) => ({
      points: [...this.track(robot, 0, frame), here(robot)],
      colour: robot === selected ? INK : `${floor.colours[robot]}88`,
      width: 1.3,
    }));
    const ahead = selected === null ? [] : [here(selected), ...this.track(selected, frame + 1, this.run.t.length - 1)];
    lines.push({ points: ahead, colour: INK, width: 2, dash: [6, 4] });
    this.view.draw(moment, { named: report.featured, selected, routes: followed.map(routeOf), lines });
    this.card.show(floor, moment, selected, () => {
      const { goal } = routeOf(selected);
      const legs = ahead.slice(1).map(([x, y], k) => Math.hypot(x - ahead[k][0], y - ahead[k][1]) || 0);
      const left = legs.reduce((sum, leg) => sum + leg, 0);
      return {
        goal: Number.isNaN(goal[0]) ? "The scenario gives it none." : `${spelled(goal)}, by the scenario`,
        path: `The dashed line is where it went next: ${left.toFixed(1)} m.`,
      };
    });
  }

  /** Return where a robot was from one frame to another. */
  track(robot, first, last) {
    const { x, y, t } = this.run;
    const points = [];
    for (let k = first; k <= last; k += Math.ceil(t.length / TRAIL_POINTS)) {
      points.push([x[k * count + robot], y[k * count + robot]]);
    }
    return points;
  }
}
