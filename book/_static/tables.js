// pandas marks no cell as text or number, and CSS cannot tell: align words left and wrap prose.
document.addEventListener("DOMContentLoaded", () => {
  const isWords = (cell) => /^\p{L}/u.test(cell.textContent.trim());
  for (const table of document.querySelectorAll(".result-table table")) {
    const rows = [...table.tBodies[0].rows];
    const width = Math.max(0, ...rows.map((row) => row.cells.length));
    // Counted from the right, since an index cell that spans rows is missing on the left.
    for (let back = 1; back <= width; back++) {
      const cellOf = (row) => row.cells[row.cells.length - back];
      const cells = rows.map(cellOf).filter((cell) => cell?.textContent.trim());
      const isProse = cells.some((cell) => cell.textContent.length > 32);
      if (!isProse && cells.filter(isWords).length <= cells.length / 2) continue;
      const headings = [...(table.tHead?.rows ?? [])].filter((row) => row.cells.length === width);
      for (const cell of [...headings.map(cellOf), ...cells]) cell.classList.add("words");
      for (const cell of cells) cell.classList.toggle("prose", isProse);
    }
  }
});

// Keep the labels of the rows in view while a wide table scrolls: as many columns of them as fit
// in half of the frame, and always the last, which names the method where a table has several.
function pinLabels(frame) {
  const table = frame.querySelector("table");
  for (const cell of table.querySelectorAll(".pinned")) cell.classList.remove("pinned");
  table.classList.remove("scrolls");
  if (frame.scrollWidth <= frame.clientWidth + 1) return;
  table.classList.add("scrolls");

  // The cell at each place of the grid; one that spans rows or columns stands at several.
  const grid = [...table.rows].map(() => []);
  [...table.rows].forEach((row, top) => {
    let left = 0;
    for (const cell of row.cells) {
      while (grid[top][left]) left++;
      for (const places of grid.slice(top, top + cell.rowSpan)) {
        for (let k = 0; k < cell.colSpan; k++) places[left + k] = cell;
      }
    }
  });
  const headings = grid[(table.tHead?.rows.length ?? 0) - 1] ?? [];
  const named = headings.findIndex((cell) => /^(method|estimator)$/i.test(cell.textContent.trim()));
  const index = grid.at(-1).filter((cell) => cell.tagName === "TH").length;
  const last = Math.max(named, index - 1, 0);

  const width = (column) => grid.at(-1)[column].getBoundingClientRect().width;
  let [first, total] = [last, width(last)];
  while (first > 0 && total + width(first - 1) <= frame.clientWidth / 2) total += width(--first);
  for (let column = first, left = 0; column <= last; left += width(column++)) {
    for (const cell of grid.map((places) => places[column]).filter((cell) => cell?.colSpan === 1)) {
      cell.classList.add("pinned");
      cell.style.setProperty("--left", `${left}px`);
    }
  }
}
document.addEventListener("DOMContentLoaded", () => {
  // Frames change size when a fold opens or the phone turns. Pinning may change their height.
  const widths = new WeakMap();
  const observer = new ResizeObserver((entries) => {
    for (const { target, contentRect } of entries) {
      if (widths.get(target) !== contentRect.width) requestAnimationFrame(() => pinLabels(target));
      widths.set(target, contentRect.width);
    }
  });
  for (const table of document.querySelectorAll(".bd-article table")) {
    const frame = table.closest(".result-table > div, .pst-scrollable-table-container, .text_html");
    if (frame?.querySelector("table") === table) observer.observe(frame);
  }
});

// A link to a folded table opens it, which not every browser does by itself.
function unfoldTarget() {
  const dropdown = document.getElementById(location.hash.slice(1))?.closest(".folded-table");
  if (!dropdown) return;
  dropdown.open = true;
  dropdown.scrollIntoView();
}
addEventListener("load", unfoldTarget);
addEventListener("hashchange", unfoldTarget);
