const chooser = document.getElementById("scenario");
function showScenario() {
  document.querySelectorAll(".scenario").forEach((section, at) => { section.hidden = at !== chooser.selectedIndex; });
}
chooser.addEventListener("change", showScenario);
showScenario();

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  body.append(...[...body.rows].sort((first, second) => {
    const [a, b] = [first, second].map(row => row.cells[heading.cellIndex]);
    if (a.dataset.sort === undefined) return direction * a.textContent.localeCompare(b.textContent, "en", { numeric: true });
    if (a.dataset.sort === "" || b.dataset.sort === "") return (a.dataset.sort === "") - (b.dataset.sort === "");
    return direction * (a.dataset.sort - b.dataset.sort);
  }));
}
document.querySelectorAll(".sortable thead th").forEach(heading => heading.addEventListener("click", () => sortBy(heading)));
