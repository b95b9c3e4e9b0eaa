// What is wrong now, each with its fix: breaches, faults, and mistakes in the set-up.

const ROUTINE_HOLDS = ["absent", "goal dropped", "emergency stop"]; // The user asked for these.
const NOTES_LISTED = 3;

function describeAlerts(floor, frame, advice, resume) {
  const alert = (look, ...content) => element("li", look, ...content);
  const alerts = frame.breaches.map((what) => alert("fault", element("b", "", "Safety was breached: "), what));
  floor.reasons.forEach(({ name, fault, why, fix }, stop) => {
    const robots = floor.names.flatMap((_, robot) => (frame.stop[robot] === stop ? [robot] : []));
    if (!fault || !robots.length || ROUTINE_HOLDS.includes(name)) return;
    if (name === "waiting for poses" && frame.x.every(Number.isFinite)) return; // It will pass.
    const unseen = robots.filter((robot) => Number.isNaN(frame.x[robot]));
    const notes = robots.filter((robot) => frame.notes[robot]).slice(0, NOTES_LISTED);
    alerts.push(alert(
      "fault",
      element("p", "", ...chips(floor, unseen.length ? unseen : robots)),
      element("b", "", `Stopped, because ${why}.`),
      ...notes.map((robot) => element("p", "", `${floor.names[robot]}: ${frame.notes[robot]}`)),
      element("p", "", fix),
      ...(name === "not following" ? [button("", "Resume", resume)] : []),
    ));
  });
  alerts.push(...advice.mistakes.map((text) => alert("fault", element("b", "", "Wiring: "), text)));
  if (advice.warnings.length) {
    const title = element("summary", "", plural(advice.warnings.length, "warning") + " about the set-up");
    alerts.push(alert("warning", element("details", "", title, ...advice.warnings.map((text) => element("p", "", text)))));
  }
  return alerts;
}
