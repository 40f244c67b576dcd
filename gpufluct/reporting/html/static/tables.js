// Sorts a table when a heading is clicked, and draws a row's curves when the row is clicked.

const collator = new Intl.Collator(undefined, { numeric: true });

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const direction = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.children) other.ariaSort = null;
  heading.ariaSort = direction > 0 ? "ascending" : "descending";

  const compare = (one, other) => {
    const [a, b] = [one, other].map((row) => row.cells[heading.cellIndex]);
    if (!a.dataset.value) return direction * collator.compare(a.textContent, b.textContent);
    const [x, y] = [a, b].map((cell) => Number(cell.dataset.value));
    if (isKnown(x) && isKnown(y)) return direction * (x - y);
    return isKnown(x) ? -1 : isKnown(y) ? 1 : 0; // missing values come last in both directions
  };
  body.append(...[...body.rows].sort(compare));
}

/** Select a row, and draw its curves under a caption made of the row's labels. */
function showRow(section, row) {
  for (const other of section.querySelectorAll("[aria-selected=true]")) other.ariaSelected = null;
  row.ariaSelected = "true";
  const names = [...section.querySelectorAll("th")].map((heading) => heading.textContent);
  const labelCells = [...row.cells].slice(0, Math.max(names.indexOf("method") + 1, 1));
  const laterLabels = ["window", "section"].filter((name) => names.indexOf(name) >= labelCells.length);
  const words = laterLabels.map((name) => `${name} ${row.cells[names.indexOf(name)].textContent}`);
  section.querySelector("figcaption").textContent = [...labelCells.map((cell) => cell.textContent), ...words].join(", ");
  plotCurves(section.querySelector(".plot"), data.curves[section.dataset.table][row.dataset.row]);
}

for (const section of document.querySelectorAll(".table")) {
  for (const heading of section.querySelectorAll("th")) heading.onclick = () => sortBy(heading);
  if (!data.curves[section.dataset.table]) continue;
  const rows = section.querySelectorAll("tbody tr");
  for (const row of rows) {
    row.tabIndex = 0;
    row.onclick = row.onfocus = () => showRow(section, row);
  }
  showRow(section, rows[0]);
}

