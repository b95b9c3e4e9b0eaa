// What is wrong now, each with its fix: breaches, faults, and mistakes in the set-up.

const ROUTINE_HOLDS = ["absent", "goal dropped", "emergency stop"]; // The user asked for these.
const NOTES_LISTED = 3;

const alertOf = (look, ...content) => element("li", look, ...content);

function describeFaults(floor, frame, resume) {
  const alerts = frame.breaches.map((what) => alertOf("fault", element("b", "", "Safety was breached: "), what));
  floor.reasons.forEach(({ name, fault, why, fix }, stop) => {
    const robots = floor.names.flatMap((_, robot) => (frame.stop[robot] === stop ? [robot] : []));
    if (!fault || !robots.length || ROUTINE_HOLDS.includes(name)) return;
    if (name === "waiting for poses" && frame.x.every(Number.isFinite)) return; // It will pass.
    const unseen = robots.filter((robot) => Number.isNaN(frame.x[robot]));
    const notes = robots.filter((robot) => frame.notes[robot]).slice(0, NOTES_LISTED);
    alerts.push(alertOf(
      "fault",
      element("p", "", ...chips(floor, unseen.length ? unseen : robots)),
      element("b", "", `Stopped, because ${why}.`),
      ...notes.map((robot) => element("p", "", `${floor.names[robot]}: ${frame.notes[robot]}`)),
      element("p", "", fix),
      ...(name === "not following" ? [button("", "Resume", resume)] : []),
    ));
  });
  return alerts;
}

function describeTroubles(events) {
  const more = events.length > NOTES_LISTED ? [`${whole(events.length - NOTES_LISTED)} more robots get nowhere.`] : [];
  return [...events.slice(0, NOTES_LISTED).map(({ message }) => message), ...more].map((text) => alertOf("warning", text));
}

function describeAdvice({ mistakes, warnings }, unfolded) {
  const alerts = mistakes.map((text) => alertOf("fault", element("b", "", "Wiring: "), text));
  if (!warnings.length) return alerts;
  const title = element("summary", "", `${plural(warnings.length, "warning")} about the set-up`);
  const details = element("details", "", title, ...warnings.map((text) => element("p", "", text)));
  details.open = unfolded && warnings.length <= NOTES_LISTED;
  return [...alerts, alertOf("warning", details)];
}
