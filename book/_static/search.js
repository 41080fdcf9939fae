// Sphinx ranks a page by single words, wherever they stand, and quotes its source, TeX and all.
// Put first the sections whose heading holds the whole query, and quote prose with typeset math.
document.addEventListener("DOMContentLoaded", () => {
  if (!document.getElementById("search-results")) return;
  const GUIDE = "notebooks/user_guide";
  const SNIPPET_LENGTH = 240;
  const stemmer = new Stemmer();
  const stems = (text) => splitQuery(text.toLowerCase()).map((word) => stemmer.stemWord(word));
  const holds = (text, phrase) => ` ${stems(text).join(" ")} `.includes(` ${phrase.join(" ")} `);
  let phrase = [];

  function* headingResults() {
    const { alltitles, docnames, titles, filenames } = Search._index;
    for (const [heading, places] of Object.entries(alltitles)) {
      if (!holds(heading, phrase)) continue;
      for (const [file, id] of places) {
        const isTitle = heading === titles[file];
        // Above any of Sphinx's scores: the guide, then chapters, then the closest headings.
        const rank = docnames[file] === GUIDE ? 3 : isTitle ? 2 : 1;
        const score = 100 * rank + Math.round((10 * phrase.length) / stems(heading).length);
        const title = isTitle ? titles[file] : `${titles[file]} > ${heading}`;
        yield [docnames[file], title, id ? `#${id}` : "", null, score, filenames[file]];
      }
    }
  }

  const performSearch = Search._performSearch;
  Search._performSearch = (query, ...terms) => {
    phrase = stems(query);
    // "p-value" would highlight every p.
    const [, , highlighted] = terms;
    for (const word of highlighted) if (word.length < 2) highlighted.delete(word);
    localStorage.setItem("sphinx_highlight_terms", [...highlighted].join(" "));
    // The best result comes last, and the score is the fifth entry.
    const headings = [...headingResults()].sort((a, b) => a[4] - b[4]);
    const isNew = ([page, , anchor]) => !headings.some((h) => h[0] === page && h[2] === anchor);
    return [...performSearch(query, ...terms).filter(isNew), ...headings];
  };

  // The words and the formulas of a paragraph, so that a cut falls inside neither.
  const pieces = (node) => {
    if (node.nodeType === Node.TEXT_NODE) return node.data.split(/(?<=\s)/).map((w) => new Text(w));
    return node.classList?.contains("math") ? [node] : [...node.childNodes].flatMap(pieces);
  };

  let mathJax;
  async function typeset(element) {
    mathJax ??= new Promise((ready) => {
      const pageReady = async () => ready(window.MathJax);
      window.MathJax = { startup: { pageReady } };
      const src = `${document.documentElement.dataset.content_root}_static/mathjax/tex-chtml.js`;
      document.head.append(Object.assign(document.createElement("script"), { src }));
    });
    element.hidden = true;
    const { typesetPromise } = await mathJax;
    element.hidden = false;
    await typesetPromise([element]);
  }

  Search.makeSearchSummary = (html, keywords, anchor) => {
    const page = new DOMParser().parseFromString(html, "text/html");
    const part = page.getElementById(anchor.slice(1)) ?? page.querySelector("article.bd-article");
    for (const other of part.querySelectorAll(".headerlink, div.math, style")) other.remove();
    const paragraphs = [...part.querySelectorAll("p")];
    const matches = (node) => stems(node.textContent).filter((stem) => keywords.has(stem));
    const merit = (p) => holds(p.textContent, phrase) + new Set(matches(p)).size;
    // A section is quoted from its start, and a page where it best fits the query.
    const merits = anchor ? [0] : paragraphs.map(merit);
    const best = paragraphs[merits.indexOf(Math.max(...merits))];
    const all = best ? pieces(best) : [];
    const start = anchor ? 0 : Math.max(0, all.findIndex((piece) => matches(piece).length) - 15);
    const summary = Object.assign(document.createElement("p"), { className: "context" });
    if (start) summary.append("… ");
    for (const piece of all.slice(start)) {
      if (summary.textContent.length > SNIPPET_LENGTH) {
        summary.append("…");
        break;
      }
      summary.append(piece);
    }
    summary.normalize();
    if (summary.querySelector(".math")) typeset(summary);
    return summary;
  };
});
