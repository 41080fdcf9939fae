import json
from functools import cache
from importlib import import_module
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup
from sphinx_external_toc.parsing import parse_toc_yaml

pytestmark = pytest.mark.site

ROOT = Path(__file__).parents[2]
PAGES = list(parse_toc_yaml(ROOT / "_toc.yml"))
NOTEBOOKS = [page for page in PAGES if (ROOT / f"{page}.ipynb").exists()]
PAGE_FAULTS = (Path(__file__).parent / "page_faults.js").read_text(encoding="utf-8")
SCREENS = {"desktop": {"width": 1280, "height": 800}, "phone": {"width": 360, "height": 740}}


def faults_in_every_view(tab):
    """Check the open page on both screens and in both themes, changing one thing at a time."""
    views = [("phone", "light"), ("phone", "dark"), ("desktop", "dark"), ("desktop", "light")]
    found = []
    for screen, theme in views:
        tab.set_viewport_size(SCREENS[screen])
        tab.emulate_media(color_scheme=theme)
        width = SCREENS[screen]["width"]
        tab.wait_for_function(
            f"innerWidth === {width} && document.documentElement.dataset.theme === '{theme}'"
        )
        found += [f"{fault} ({screen}, {theme})" for fault in tab.evaluate(PAGE_FAULTS)]
    return found


@pytest.mark.parametrize("page", PAGES)
def test_page_is_readable_and_self_contained(shared_tab, page):
    tab, faults = shared_tab
    faults.clear()
    assert tab.goto(f"{page}.html").ok
    faults += faults_in_every_view(tab)
    assert not faults, "\n".join(faults)


def test_the_checks_notice_a_bad_page(tab, faults):
    tab.goto(f"{PAGES[0]}.html")
    clear = "data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg' width='9' height='9'/>"
    bad = f"""
        <span class="math">x</span> <p>$x$ 3/9 [00:01]</p> <p style="color: #333">faint</p>
        <p style="width: 500px">wide</p> <img src="absent.png" alt="absent.png">
        <img src="{clear}" alt="Clear" class="dark-light" style="background: none">
    """
    tab.locator("article.bd-article").evaluate("(article, bad) => article.innerHTML = bad", bad)
    kinds = {fault.partition(":")[0] for fault in faults_in_every_view(tab) + faults}
    assert kinds >= {
        *("math not rendered", "raw markup", "progress bar", "low contrast", "overflows"),
        *("broken image", "no alt text", "figure on a dark ground", "console error"),
    }


@cache
def parsed(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@cache
def anchors(path):
    return {element["id"] for element in parsed(path).select("[id]")}


@pytest.mark.parametrize("page", PAGES)
def test_internal_links_lead_somewhere(site, page):
    source, broken = site / f"{page}.html", []
    for link in parsed(source).select("a[href]"):
        address = urlsplit(link["href"])
        if address.scheme:
            continue
        target = (source.parent / unquote(address.path)).resolve() if address.path else source
        exists = target.is_file() and target.is_relative_to(site.resolve())
        if not exists or (address.fragment and unquote(address.fragment) not in anchors(target)):
            broken.append(link["href"])
    assert not broken


def test_every_public_name_is_in_the_reference(site):
    documented = set().union(*map(anchors, site.glob("book/api/*.html")))
    modules = [name.removeprefix("module-") for name in documented if name.startswith("module-")]
    assert "robustlasso" in modules
    public = {
        f"{module}.{name}": getattr(import_module(module), name)
        for module in modules
        for name in import_module(module).__all__
        if not name.startswith("_")
    }
    # A name that two modules offer is described once.
    described = {id(value) for name, value in public.items() if name in documented}
    assert not [name for name, value in public.items() if id(value) not in described]


@pytest.mark.parametrize("page", NOTEBOOKS)
def test_each_plot_is_a_figure_with_a_caption(site, page):
    article = parsed(site / f"{page}.html").select_one("article.bd-article")
    assert not article.select(".figure-caption")
    assert len(article.select(".cell_output img")) == len(article.select(".cell_output figcaption"))


def test_the_front_page_gives_its_verdict_on_the_first_screen(tab):
    tab.set_viewport_size(SCREENS["desktop"])
    tab.goto(f"{PAGES[0]}.html")
    assert tab.locator("article a[href='https://arxiv.org/abs/2011.01591']").is_visible()
    findings = tab.locator("article .cell_output ul").first.bounding_box()
    assert findings["y"] + findings["height"] < SCREENS["desktop"]["height"]


@pytest.mark.parametrize("page", NOTEBOOKS)
def test_each_notebook_can_be_downloaded(shared_tab, site, page):
    tab, _ = shared_tab
    link = parsed(site / f"{page}.html").select_one("a.btn-download-source-button[href$='.ipynb']")
    response = tab.request.get(f"{Path(page).parent.as_posix()}/{link['href']}")
    assert response.json() == json.loads((ROOT / f"{page}.ipynb").read_text(encoding="utf-8"))


def test_the_root_leads_to_the_front_page_whose_search_finds_knockoffs(tab, faults):
    tab.goto("index.html", wait_until="commit")
    tab.wait_for_url(f"**/{PAGES[0]}.html")
    tab.locator("button.search-button__button:visible").first.click()
    tab.locator("input[type=search]:visible").fill("knockoff")
    tab.keyboard.press("Enter")
    tab.locator("ul.search a[href*='notebooks/knockoffs.html']").first.click()
    tab.wait_for_url("**/notebooks/knockoffs.html*")
    assert "knockoff" in tab.locator("article.bd-article").inner_text().lower()
    assert not faults


def test_a_stored_table_can_be_downloaded_from_under_it(tab):
    tab.goto("notebooks/self_tuning.html")
    with tab.expect_download() as download:
        tab.locator(".result-table").get_by_role("link", name="self_tuning.csv").first.click()
    assert download.value.path().read_bytes() == (ROOT / "data/self_tuning.csv").read_bytes()


def test_every_stored_study_is_offered_and_no_simulated_table_claims_one(site):
    offered = parsed(site / "notebooks/build_record.html").select("article a[download]")
    assert {link.text for link in offered} == {path.name for path in ROOT.glob("data/*.csv")}
    assert not parsed(site / "notebooks/own_study.html").select(".table-source")
    assert parsed(site / "notebooks/speed.html").select(".result-table .table-source")
    assert not parsed(site / "notebooks/speed.html").select(".result-table:not(:has(a[download]))")
