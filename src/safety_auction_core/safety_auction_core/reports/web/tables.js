// Tables that a click on a heading sorts, and that fold away.

const OPEN_ROWS = 12; // A longer table starts folded.

/** Return a table whose rows keep their order until it is sorted. Those of its `foot` stay last. */
function table([head, ...rows], foot) {
  const line = (cells) => element("tr", "", ...cells.map((cell) => element("td", "", cell)));
  const lines = rows.map(line);
  const body = element("tbody", "", ...lines);
  const headings = head.map((title, column) => element("th", "", button("", title, () => sortBy(column))));

  function sortBy(column) {
    const ascending = headings[column].ariaSort ? headings[column].ariaSort === "descending" : !column;
    headings.forEach((heading) => (heading.ariaSort = null));
    headings[column].ariaSort = ascending ? "ascending" : "descending";
    const order = rows.map((_, k) => k).sort((a, b) => compare(rows[a][column], rows[b][column], column));
    body.replaceChildren(...(ascending ? order : order.reverse()).map((k) => lines[k]));
  }

  const parts = [element("thead", "", element("tr", "", ...headings)), body, element("tfoot", "", ...foot.map(line))];
  return element("div", "rows", element("table", "", ...parts));
}

function compare(a, b, column) {
  if (!column) return a.localeCompare(b, "en", { numeric: true });
  const number = (cell) => Number(cell.match(/-?[\d.]+/)?.[0] ?? -1e300);
  return number(a) - number(b);
}

function folded(title, rows, note, foot = []) {
  const details = element("details", "", element("summary", "", title), table(rows, foot), element("p", "hint", note));
  details.open = rows.length <= OPEN_ROWS + 1;
  return details;
}

function describeDelays({ lead, rows, note }) {
  const details = folded("Delay by robot", rows, note);
  details.open &&= !lead.length;
  return element("section", "delays", ...lead.map((line, k) => element(k ? "p" : "h2", "", line)), details);
}

/** The last of the rows has the declared values. */
function describeMargins([rows, warnings, notes]) {
  return element(
    "section", "margins",
    element("h2", "", "Margins"),
    ...warnings.map((warning) => element("p", "alarm", `Warning: ${warning}`)),
    folded("Observed margins by robot", rows.slice(0, -1), notes.join(" "), rows.slice(-1)),
  );
}
