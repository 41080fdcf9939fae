"""The built book, served on loopback and opened in the system's Chromium."""

import runpy
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

SITE = (Path(__file__).parents[2] / "_build" / "html").resolve()
PDF = runpy.run_path(Path(__file__).parents[2] / "scripts" / "build_pdf.py")


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="session")
def site():
    if not (SITE / "index.html").exists():
        pytest.fail(f"There is no book in {SITE}. Run `make book` first.")
    return SITE


@pytest.fixture(scope="session")
def origin(site):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    path = PDF["find_chromium"]()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=PDF["BROWSER_FLAGS"])
        yield browser
        browser.close()


@contextmanager
def watched_tab(browser, origin, faults):
    """Open a tab whose console errors, failed requests and outside requests go to `faults`."""

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    def note_error(message):
        if message.type == "error":
            faults.append(f"console error: {message.text} at {message.location['url']}")

    with browser.new_context(base_url=origin) as context:
        context.route(lambda url: not url.startswith(origin), refuse)
        tab = context.new_page()
        tab.on("console", note_error)
        tab.on("pageerror", lambda error: faults.append(f"script error: {error}"))
        yield tab


@pytest.fixture
def faults():
    return []


@pytest.fixture
def tab(browser, origin, faults):
    with watched_tab(browser, origin, faults) as tab:
        yield tab


@pytest.fixture(scope="module")
def shared_tab(browser, origin):
    """A tab and its faults, for tests that change nothing. A new tab costs as much as a page."""
    faults = []
    with watched_tab(browser, origin, faults) as tab:
        yield tab, faults
