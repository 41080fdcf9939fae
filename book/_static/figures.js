// On a phone a figure shrinks to a third, and its legend with it. A button shows it at full size.
document.addEventListener("DOMContentLoaded", () => {
  const create = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const dialog = create("dialog", { className: "enlarged-figure", ariaLabel: "Enlarged figure" });
  const close = create("button", { type: "button", textContent: "Close" });
  // It has the focus, so that the arrow keys scroll it.
  const frame = create("div", { tabIndex: 0, autofocus: true });
  close.addEventListener("click", () => dialog.close());
  // The theme and Sphinx would take Escape and the arrow keys for themselves.
  dialog.addEventListener("keydown", (event) => {
    event.stopPropagation();
    if (event.key === "Escape") dialog.close();
  });
  dialog.append(close, frame);
  document.body.append(dialog);

  for (const image of document.querySelectorAll("article.bd-article img")) {
    if (image.closest("a:not(.image-reference)")) continue;
    const target = image.closest("a") ?? image;
    const button = create("button", { type: "button", className: "enlarge" });
    target.replaceWith(button);
    button.append(image, create("span", { textContent: "Enlarge" }));
    button.addEventListener("click", () => {
      frame.replaceChildren(create("img", { src: image.src, alt: image.alt }));
      dialog.showModal();
      frame.scrollTo(0, 0);
    });
  }
});
