import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.site

PHONE = {"width": 360, "height": 740}
# Scrolls each wide table to its end, and describes the last label of its first row.
LABELS = """async () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
  for (let frames = 0; frames < 3; frames++) await new Promise(requestAnimationFrame);
  const frames = [...document.querySelectorAll(".result-table > div")];
  return frames.filter(frame => frame.scrollWidth > frame.clientWidth + 1).map(frame => {
    frame.scrollLeft = frame.scrollWidth;
    const row = frame.querySelector("tbody tr");
    const label = [...row.querySelectorAll("th")].at(-1) ?? row.cells[0];
    const [box, edge] = [label, frame].map(element => element.getBoundingClientRect());
    return {text: label.textContent, left: box.left - edge.left, room: edge.right - box.right};
  });
}"""


@pytest.mark.parametrize("page", ["knockoff_tables", "self_tuning"])
def test_wide_tables_keep_their_labels_in_view(tab, page):
    tab.set_viewport_size(PHONE)
    tab.goto(f"notebooks/{page}.html")
    labels = tab.evaluate(LABELS)
    assert labels
    assert not [label for label in labels if label["left"] < -1 or label["room"] < 100]


def test_a_figure_can_be_enlarged_by_touch_and_by_keyboard(tab, faults):
    tab.set_viewport_size(PHONE)
    tab.goto("notebooks/own_study.html")
    button, dialog = tab.get_by_role("button", name="Enlarge").first, tab.get_by_role("dialog")
    button.click()
    image = dialog.locator("img")
    image.evaluate("image => image.decode()")
    # At its own size, a figure's smallest text is at least as high as the page's.
    assert image.bounding_box()["width"] == image.evaluate("image => image.naturalWidth") > 720
    dialog.get_by_role("button", name="Close").click()
    expect(dialog).to_be_hidden()

    expect(button).to_be_focused()
    tab.keyboard.press("Enter")
    address = tab.url
    tab.keyboard.press("ArrowRight")
    tab.wait_for_function("document.querySelector('dialog[open] > div').scrollLeft > 0")
    tab.keyboard.press("Escape")
    expect(dialog).to_be_hidden()
    expect(button).to_be_focused()
    assert tab.url == address and not faults  # The arrow keys also turn the book's pages.
