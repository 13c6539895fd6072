"""Fixtures that use the book as a reader does: in Chromium and through papermill."""

import json
import os
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import papermill
import pytest
from playwright.sync_api import sync_playwright

from book_files import CHAPTERS, SITE

QUIET = ["--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def rerun(tmp_path):
    """Run a notebook under papermill in an empty folder; return its results file."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    def run(chapter, notebook="explore", **parameters):
        papermill.execute_notebook(
            CHAPTERS / chapter / f"{notebook}.ipynb",
            tmp_path / "out.ipynb",
            {"results": "r.json", **parameters},
            cwd=tmp_path,
            progress_bar=False,
        )
        text = (tmp_path / "r.json").read_text(encoding="utf-8")
        record = json.loads(text, parse_constant=refuse)
        assert list(record) == ["format", "model", "parameters", "results"]
        assert (record["format"], record["model"]) == (1, chapter)
        assert parameters.items() <= record["parameters"].items()
        return record["results"]

    return run


@pytest.fixture(scope="module")
def browser():
    names = [
        os.environ.get("CHROMIUM", "chromium"),
        "chromium-browser",
        "google-chrome",
    ]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("Chromium is not on PATH; install it or set CHROMIUM to its path")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


class SilentHandler(SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


@pytest.fixture(scope="module")
def site():
    assert (SITE / "index.html").exists(), "build the book first: make book"
    handler = partial(SilentHandler, directory=SITE)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture
def visit(browser, site):
    """Open a built page. A script error, or a failed or outside request, fails."""
    problems = []
    page = browser.new_page()
    page.on("pageerror", lambda error: problems.append(f"script error: {error}"))
    page.on(
        "response", lambda r: r.status >= 400 and problems.append(f"{r.status} {r.url}")
    )

    def block(route):
        problems.append(f"outside request: {route.request.url}")
        route.abort()

    page.route(lambda url: not url.startswith(site), block)

    def open_page(path, width=1280, height=900):
        page.set_viewport_size({"width": width, "height": height})
        page.goto(site + path)
        page.evaluate("window.MathJax?.startup?.promise.then(() => true)")
        return page

    yield open_page
    page.close()
    assert problems == []


@pytest.fixture
def slide(visit):
    """Set an explorer's controls on its built page, by keyboard; return its verdict."""

    def move(chapter, **values):
        page = visit(f"chapters/{chapter}.html")
        first = page.locator(f"[name={next(iter(values))}]")
        explorer = page.locator(".pd-explorer", has=first)
        assert explorer.locator("input[type=range]").count() >= 2
        before = explorer.locator(".pd-plots").inner_html()
        for name, value in values.items():
            control = explorer.locator(f"[name={name}]")
            if isinstance(value, str):
                control.select_option(label=value)
                continue
            control.press("Home")
            for _ in range(int(control.get_attribute("max"))):
                if float(control.get_attribute("aria-valuetext")) < value:
                    control.press("ArrowRight")
            assert float(control.get_attribute("aria-valuetext")) == value
        assert explorer.locator(".pd-plots").inner_html() != before
        return explorer.locator(".pd-verdict").inner_text()

    return move
