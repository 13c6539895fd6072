"""The theme's own controls, used as a reader uses them, on a phone and on a desk."""

import nbformat
import pytest
from playwright.sync_api import expect

from book_files import CHAPTERS

PHONE, DESK = 390, 1300
expect.set_options(timeout=30_000)


@pytest.fixture(params=[PHONE, DESK])
def page(request, visit):
    return visit("chapters/primer.html", width=request.param, height=800)


def on_phone(page):
    return page.viewport_size["width"] == PHONE


def press(page, selector):
    """Click the one control of this kind that the reader can see."""
    page.locator(f"{selector} >> visible=true").click()


def test_the_books_menu_leads_to_another_page(page):
    link = page.locator(".bd-docs-nav").get_by_role("link", name="Errata")
    if not on_phone(page):
        press(page, ".primary-toggle")
        expect(page.locator(".bd-docs-nav")).not_to_be_in_viewport()
    press(page, ".primary-toggle")
    link.click()
    expect(page.locator("article h1")).to_contain_text("Errata")


def test_the_pages_menu_leads_to_a_section(page):
    if on_phone(page):
        press(page, ".secondary-toggle")
    press(page, ".toc-entry a[href='#exercises']")
    expect(page.locator("#exercises > h2")).to_be_in_viewport()


def test_the_one_search_button_finds_a_page(page):
    press(page, ".search-button__button")
    box = page.locator("input[type=search] >> visible=true")
    box.fill("reflecting")
    box.press("Enter")
    page.locator("#search-results a[href*='seno1988/boundaries']").first.click()
    page.wait_for_url("**/seno1988/boundaries.html*")


def test_the_theme_switch_darkens_the_page_and_its_figures(page):
    ink = "getComputedStyle(document.querySelector('.pd-plots')).color"
    before = page.evaluate(ink)
    press(page, ".theme-switch-button")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    assert page.evaluate(ink) != before


def test_the_download_is_the_notebook(page):
    press(page, ".dropdown-download-buttons > button")
    with page.expect_download() as download:
        press(page, ".btn-download-source-button")
    assert download.value.suggested_filename == "primer.ipynb"
    saved = nbformat.read(download.value.path(), 4)
    assert saved.cells == nbformat.read(CHAPTERS / "primer.ipynb", 4).cells


def test_a_solution_unfolds(page):
    cell = page.locator("#exercises .cell").first
    expect(cell.locator(".cell_output")).to_be_hidden()
    cell.get_by_text("Show the solution").click()
    expect(cell.locator(".cell_output")).to_be_visible()


def test_next_and_previous_go_there_and_back(page):
    press(page, "a.right-next")
    page.wait_for_url("**/seno1988/index.html")
    press(page, "a.left-prev")
    page.wait_for_url("**/primer.html")


def test_no_line_starts_with_the_stop_after_a_formula(page):
    # At this width every break that is allowed is taken.
    page.add_style_tag(content="article p { width: 1px; overflow-wrap: normal }")
    stranded = page.locator("article p > .math, article p > * > .math").evaluate_all(
        """formulas => formulas
            .filter(x => /^[.,]/.test(x.nextSibling?.data))
            .map(x => {
                const stop = new Range();
                stop.setStart(x.nextSibling, 0);
                stop.setEnd(x.nextSibling, 1);
                const left = y => y.getBoundingClientRect().left;
                return left(stop) <= left(x.firstElementChild);
            })"""
    )
    assert len(stranded) > 5 and not any(stranded)
