// What print.css cannot do alone: open the folds, choose the light theme, and measure what is wide.
(() => {
  const root = document.documentElement;
  let undo = null;

  // The least width of each table and formula, in units of its font size. print.css turns that
  // into the font size at which it fits, whatever the paper.
  function measure() {
    root.classList.add("measuring");
    const wide = [...document.querySelectorAll(".bd-article :is(table, div.math mjx-math)")];
    const owners = wide.map((element) => element.closest("div.math") ?? element);
    const widths = wide.map((element, i) => {
      return element.offsetWidth / parseFloat(getComputedStyle(owners[i]).fontSize);
    });
    owners.forEach((owner, i) => owner.style.setProperty("--ems", widths[i] || 1));
    root.classList.remove("measuring");
  }

  addEventListener("beforeprint", () => {
    if (undo) return;
    const { theme } = root.dataset;
    // Folded code stays as the reader left it.
    const folds = document.querySelectorAll(".bd-article details:not([open], .above-input)");
    root.dataset.theme = "light";
    for (const fold of folds) fold.open = true;
    measure();
    undo = () => {
      root.dataset.theme = theme;
      for (const fold of folds) fold.open = false;
    };
  });

  addEventListener("afterprint", () => {
    undo?.();
    undo = null;
  });
})();
