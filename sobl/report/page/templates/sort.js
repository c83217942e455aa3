"use strict";
const headings = [...document.querySelectorAll("#genes thead th")];
const collator = new Intl.Collator("en", { numeric: true });

// Gaps come last in both directions.
function compare(a, b, sign) {
  const gaps = (a.textContent === "") - (b.textContent === "");
  if (gaps || a.textContent === "") return gaps;
  if ("value" in a.dataset) return sign * (a.dataset.value - b.dataset.value);
  return sign * collator.compare(a.textContent, b.textContent);
}

headings.forEach((heading, column) => {
  heading.addEventListener("click", () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    headings.forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const body = document.querySelector("#genes tbody");
    const rows = [...body.rows].sort((a, b) => compare(a.cells[column], b.cells[column], sign));
    rows.forEach((row) => body.append(row));
  });
});
