"""The pages in a real browser, opened as files."""

import shutil

import pytest

from schottkylab.core.measurement import Dataset, Labels
from schottkylab.core.results import Notice, Results
from schottkylab.report.page import render_report
from schottkylab.report.summary import render_summary
from tests.support.reports import HTML_NAME, device, full_page, unfinished, wafer

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("needs Chromium on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def tab(browser):
    with browser.new_page(viewport={"width": 390, "height": 800}, offline=True) as page:
        yield page


def summary():
    return render_summary([*wafer(), device(HTML_NAME, 9.0, Labels(die="x" * 200), link="a/report.html")])


@pytest.mark.parametrize("make", [full_page, summary])
def test_a_page_is_quiet_offline_safe_and_fits_a_phone(tab, tmp_path, make):
    path, complaints, requests = tmp_path / "report.html", [], []
    path.write_text(make(), encoding="utf-8")
    for event in ("console", "pageerror", "dialog"):
        tab.on(event, lambda complaint: complaints.append(complaint))
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(path.as_uri())
    tab.evaluate("dispatchEvent(new Event('beforeprint'))")

    assert HTML_NAME in tab.inner_text("main")
    assert tab.locator("img").count() == 0
    assert tab.locator("figure svg").first.bounding_box()["height"] > 200
    for width in (390, 800, 1280):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert complaints == []
    assert requests == [path.as_uri()]


def test_a_live_page_follows_the_run_and_keeps_its_place(tab, tmp_path):
    def write(name):
        results = Results(name, warnings=[Notice(f"w{number}", "Long enough to scroll.") for number in range(40)])
        path.write_text(render_report(results, Dataset("D", ()), unfinished("running", chuck=())), encoding="utf-8")

    path = tmp_path / "report.html"
    write("earlier")
    tab.clock.install()
    tab.goto(path.as_uri())
    tab.click("#steps summary")
    tab.evaluate("scrollTo(0, 700)")
    write("later")
    with tab.expect_event("load"):
        tab.clock.fast_forward(5000)
    assert tab.inner_text("h1") == "later"
    assert tab.evaluate("[scrollY, document.getElementById('steps').open]") == [700, True]
