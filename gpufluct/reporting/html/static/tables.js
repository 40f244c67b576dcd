// Tables that sort, and whose rows show their curves.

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
    return isKnown(x) ? -1 : isKnown(y) ? 1 : 0; // what is lacking comes last, either way
  };
  body.append(...[...body.rows].sort(compare));
}

function showRow(section, row) {
  for (const other of section.querySelectorAll("[aria-selected=true]")) other.ariaSelected = null;
  row.ariaSelected = "true";
  const names = [...section.querySelectorAll("th")].map((heading) => heading.textContent);
  const naming = [...row.cells].slice(0, Math.max(names.indexOf("method") + 1, 1));
  const place = ["window", "section"].filter((name) => names.indexOf(name) >= naming.length);
  const words = place.map((name) => `${name} ${row.cells[names.indexOf(name)].textContent}`);
  section.querySelector("figcaption").textContent = [...naming.map((cell) => cell.textContent), ...words].join(", ");
  plotCurves(section.querySelector(".plot"), data.curves[section.dataset.sheet][row.dataset.row]);
}

for (const section of document.querySelectorAll(".sheet")) {
  for (const heading of section.querySelectorAll("th")) heading.onclick = () => sortBy(heading);
  if (!data.curves[section.dataset.sheet]) continue;
  const rows = section.querySelectorAll("tbody tr");
  for (const row of rows) {
    row.tabIndex = 0;
    row.onclick = row.onfocus = () => showRow(section, row);
  }
  showRow(section, rows[0]);
}

