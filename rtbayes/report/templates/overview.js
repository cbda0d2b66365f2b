const table = document.getElementById("regions");
const body = table.tBodies[0];
const rows = [...body.rows];
const names = new Map(rows.map((row) => [row, row.querySelector("a").textContent]));
const alphabet = new Intl.Collator(undefined, { numeric: true });

// Regions without a value come last, whichever way the others run.
function sortBy(column, direction) {
  const keys = new Map(rows.map((row) => [row, parseFloat(row.cells[column].dataset.key)]));
  const compare = (a, b) => {
    if (column === 0) return direction * alphabet.compare(names.get(a), names.get(b));
    const [x, y] = [keys.get(a), keys.get(b)];
    return isNaN(x) || isNaN(y) ? isNaN(x) - isNaN(y) : direction * (x - y);
  };
  body.replaceChildren(); // taking rows out one by one is slow when there are thousands
  for (const row of [...rows].sort(compare)) body.append(row);
}

for (const button of table.querySelectorAll("thead button")) {
  const heading = button.parentElement;
  button.addEventListener("click", () => {
    const reversed = { ascending: "descending", descending: "ascending" };
    const order = reversed[heading.getAttribute("aria-sort")] ?? button.dataset.first;
    table.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", order);
    sortBy(heading.cellIndex, order === "ascending" ? 1 : -1);
  });
}

const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const search = document.getElementById("search");
search.hidden = false;
search.addEventListener("input", (event) => {
  const wanted = plain(event.target.value.trim());
  for (const row of rows) row.hidden = !plain(names.get(row)).includes(wanted);
  const shown = rows.filter((row) => !row.hidden).length;
  search.querySelector("[role=status]").textContent = wanted && `${shown} of ${rows.length}`;
});
