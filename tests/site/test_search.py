import re

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.site

WAIT = {"timeout": 30_000}
# The text of the results outside typeset formulas.
PROSE = """items => items.map(item => {
  const copy = item.cloneNode(true);
  copy.querySelectorAll("mjx-container").forEach(math => math.remove());
  return copy.textContent;
})"""


def search(tab, query):
    tab.goto(f"search.html?q={query}")
    tab.locator("ul.search > li").first.wait_for()
    return tab.locator("ul.search > li")


@pytest.mark.parametrize(
    ("query", "section"),
    [
        ("missing values", "missing-values"),
        ("confidence interval", "confidence-intervals-and-p-values"),
        ("p-value", "confidence-intervals-and-p-values"),
    ],
)
def test_a_practical_question_leads_to_its_section_of_the_guide(tab, faults, query, section):
    first = search(tab, query).first
    expect(first.locator("a")).to_have_attribute("href", f"notebooks/user_guide.html#{section}")
    expect(first.locator(".context")).to_contain_text(re.compile("missing|p-values"), **WAIT)
    assert not faults


def test_the_name_of_a_class_leads_to_its_reference(tab):
    link = search(tab, "StabilitySelector").first.locator("a")
    assert link.get_attribute("href").endswith("#robustlasso.StabilitySelector")


def test_snippets_typeset_their_math(tab, faults):
    results = search(tab, "witness")
    expect(tab.locator(".search-summary")).to_contain_text("Search finished", **WAIT)
    tab.wait_for_load_state("networkidle")  # Each snippet is cut from its page.
    expect(results.locator("mjx-container").first).to_be_visible(**WAIT)
    expect(results.locator(".math:not(:has(mjx-container))")).to_have_count(0, **WAIT)
    assert not [text for text in results.evaluate_all(PROSE) if "\\" in text or "$" in text]
    assert not faults
