"""Every built page, in Chromium with no kernel and no network."""

import re

import pytest

from book_files import PAGES, SITE

PROSE = """() => {
    const copy = document.querySelector("article").cloneNode(true);
    copy.querySelectorAll("pre, code, script, mjx-container").forEach(e => e.remove());
    return copy.textContent;
}"""


@pytest.mark.parametrize("path", PAGES)
def test_page_is_whole_on_a_phone(visit, path):
    page = visit(path, width=390)
    assert page.locator("article h1").count() == 1
    assert page.locator("mjx-merror, mjx-mtext[style*='red']").count() == 0
    assert re.findall(r".{0,30}(?:\\[a-zA-Z(\[]|\$).{0,30}", page.evaluate(PROSE)) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    for picture in page.locator("article img, article [role=img]").all():
        alt = picture.get_attribute("alt") or picture.get_attribute("aria-label")
        assert len(alt.split()) >= 5
    assert (SITE / path).stat().st_size <= 3_000_000


def test_search_finds_the_reflecting_boundary(visit):
    page = visit("search.html?q=reflecting")
    hit = page.locator("#search-results a[href*='seno1988/boundaries']").first
    assert "walls" in hit.inner_text()
