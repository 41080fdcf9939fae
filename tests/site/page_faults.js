// Returns what is wrong with the page as it is now displayed, as a list of sentences.
async () => {
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  const article = document.querySelector("article.bd-article");
  const all = (selector) => [...article.querySelectorAll(selector)];
  // Unfold hidden cells and solutions, and let the change of theme finish.
  for (const details of all("details")) details.open = true;
  await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
  for (const animation of document.getAnimations()) animation.cancel();

  const faults = [];
  const report = (kind, element) =>
    faults.push(`${kind}: ${(element.src ?? element.textContent).trim().slice(0, 80)}`);
  const ancestors = (element) =>
    element ? [element, ...ancestors(element.parentElement)] : [];

  for (const math of all(".math")) {
    if (!math.querySelector("mjx-container")) report("math not rendered", math);
    // MathJax shows an unknown macro in red, without an error.
    if (math.querySelector("mjx-merror, [mathcolor=red]")) report("math error", math);
  }
  const walker = document.createTreeWalker(article, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const text = walker.currentNode;
    if (/\d+\/\d+ \[\d\d:\d\d/.test(text.data)) report("progress bar", text);
    if (text.parentElement.closest("pre, code, style, script, .math, .sig, .field-list dt")) continue;
    if (/\$|\\[a-zA-Z(\[]|\*\*\w|\{\w+(:\w+)?\}`|:::/.test(text.data)) report("raw markup", text);
  }

  const page = document.documentElement;
  if (page.scrollWidth > page.clientWidth) report("page overflows", article);
  const edge = Math.min(page.clientWidth, article.getBoundingClientRect().right) + 1;
  const scrolls = (element) =>
    article.contains(element) &&
    ["auto", "scroll"].includes(getComputedStyle(element).overflowX) &&
    element.getBoundingClientRect().right <= edge;
  for (const element of all("table, img, svg, pre, p, dt, li, a, code, mjx-math")) {
    const isCutOff = element.getBoundingClientRect().right > edge;
    if (isCutOff && !ancestors(element).some(scrolls)) report("overflows", element);
  }

  // Paints layers, the lowest first, and returns the relative luminance of the top left pixel.
  const canvas = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const luminance = (layers) => {
    for (const layer of ["white", ...layers]) {
      if (typeof layer !== "string") {
        canvas.drawImage(layer, 0, 0);
      } else {
        canvas.fillStyle = layer;
        canvas.fillRect(0, 0, 1, 1);
      }
    }
    const [r, g, b] = [...canvas.getImageData(0, 0, 1, 1).data].map((v) => (v / 255) ** 2.2);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b;
  };
  const backgrounds = (element) =>
    ancestors(element).reverse().map((layer) => getComputedStyle(layer).backgroundColor);

  for (const image of all("img")) {
    // Without alt text, Sphinx fills in the file's name.
    if (!image.alt.trim() || /\.(png|svg|jpe?g)$/.test(image.alt)) report("no alt text", image);
    if (!(await image.decode().then(() => true, () => false))) {
      report("broken image", image);
    } else if (getComputedStyle(image).filter !== "none") {
      report("dimmed figure", image);
    } else if (luminance([...backgrounds(image), image]) < 0.8) {
      report("figure on a dark ground", image);
    }
  }
  for (const text of all("p, tr:nth-child(-n + 2) > :is(td, th)")) {
    const ground = backgrounds(text);
    const shades = [luminance(ground), luminance([...ground, getComputedStyle(text).color])];
    const contrast = (Math.max(...shades) + 0.05) / (Math.min(...shades) + 0.05);
    if (contrast < 4.5) report("low contrast", text);
  }
  return faults;
}
