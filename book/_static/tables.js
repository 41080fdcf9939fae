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

// A link to a folded table opens it, which not every browser does by itself.
function unfoldTarget() {
  const dropdown = document.getElementById(location.hash.slice(1))?.closest(".folded-table");
  if (!dropdown) return;
  dropdown.open = true;
  dropdown.scrollIntoView();
}
addEventListener("load", unfoldTarget);
addEventListener("hashchange", unfoldTarget);
