"""The report in headless Chromium. Every page must end without a console error and without a request."""

import shutil
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from tests.build import closure
from tests.report.stored import HOSTILE, infeasible, line, lone, store
from trackalloc.report import page as report_page
from trackalloc.report.style import palette
from trackalloc.results.reader import open_results
from trackalloc.scenario.model import Station

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_POINTS = "#frontier .scatterlayer .trace:has(.point:nth-child(3)) .point"


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=_QUIET)


@contextmanager
def opened(browser, folder, *solved, width=1300):
    results, file = open_results(store(folder, *solved)), folder / "report.html"
    file.write_text(report_page.render_report(results, results.names, ()), "utf-8")
    page, faults = browser.new_page(viewport={"width": width, "height": 2600}), []
    page.set_default_timeout(90_000)
    page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("request", lambda request: request.url.startswith(file.as_uri()) or faults.append(request.url))
    page.goto(file.as_uri())
    page.wait_for_selector("main:not([hidden])")
    yield page
    page.close()
    assert not faults


def click(page, locator):
    """With the mouse, since plotly lays a pane over its marks and takes a click only once it has hovered."""
    box = locator.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=3)
    page.wait_for_selector(".hovertext")
    page.mouse.down()
    page.mouse.up()


def traces(page, chart):
    return {trace.get("name"): trace for trace in page.evaluate("id => byId(id).data", chart)}


def row(page, table, text):
    return page.locator(f"#{table} tbody tr", has_text=text)


def open_scenario(page, name):
    page.go_back()
    row(page, "scenario-table", name).click()
    page.wait_for_selector(f"#context:has-text('{name}'):visible")


def test_clicks_lead_from_the_frontier_to_the_diagram(browser, tmp_path):
    s, frontier = line()
    s = replace(s, closures=(closure("BC 7:50 8:00"), closure("CD 8:00 8:05")))
    with opened(browser, tmp_path, (s, frontier)) as page:
        assert page.inner_text("#lead").startswith(
            "Against the most profitable timetable, the knee gives up 4%"
        )
        assert frontier.points[1].solution[:8] in page.inner_text("#chosen-title")
        assert traces(page, "diagram")["slow"]["x"][0] == 8 * 3600 + 6 * 60
        assert row(page, "trains", "late").locator("td").all_inner_texts()[5:] == ["+4", "+4", "4", "8"]
        assert min(traces(page, "frontier")["proven outer bound"]["y"]) == 0
        assert "today" not in traces(page, "frontier")
        assert traces(page, "alpha")["profit"]["y"][::400] == [182, 200]
        closed = traces(page, "diagram")["closed"]
        assert (set(closed["x"]), set(closed["y"])) == ({8 * 3600 - 600, 8 * 3600}, {0.5, 1})
        assert traces(page, "prices")[None]["z"] == [[5]]

        click(page, page.locator(_POINTS).first)
        page.wait_for_selector(f"#chosen-title:has-text('{frontier.points[0].solution[:8]}')")
        drawn = traces(page, "diagram")
        assert drawn["slow"]["x"][0] == 8 * 3600 + 2 * 60
        assert (drawn["no buffer"]["x"], drawn["no buffer"]["y"]) == ([8 * 3600 + 270], [0.25])
        assert page.is_disabled("#richer") and not row(page, "trains", "moved").count()

        row(page, "trains", "out").click()
        assert "conflict with lead on A → B at 08:01, by 1 min" in page.inner_text("#reason")
        assert traces(page, "diagram")["out as requested"]["x"][0] == 8 * 3600 + 60
        row(page, "landmarks", "most robust").click()
        assert frontier.points[2].solution[:8] in page.inner_text("#chosen-title")

        page.evaluate("Plotly.relayout('diagram', {'xaxis.range': [86400, 90000]})")
        page.wait_for_selector("#diagram .xtick:has-text('24:30')")
        page.click("#whole-day")
        page.wait_for_selector("#diagram .xtick:has-text('08:10')")


def test_a_train_is_found_listed_and_kept_in_the_address_on_a_phone(browser, tmp_path):
    s, frontier = line()
    stations = tuple(Station(name, None, 50, 8 + k / 10) for k, name in enumerate("ABCD"))
    trains = tuple(
        replace(t, operator=name) for t, name in zip(s.trains, ("Nord", "Süd", "Süd"), strict=True)
    )
    with opened(
        browser, tmp_path, (replace(s, stations=stations, trains=trains), frontier), width=380
    ) as page:

        def column(table):
            return page.locator(f"#{table} td:first-child").all_inner_texts()

        page.fill("#search", "lat")
        page.press("#search", "Enter")
        assert "would leave no buffer to lead on A → B at 08:02" in page.inner_text("#reason")
        assert traces(page, "diagram")["late as requested"]["x"][0] == 8 * 3600 + 120
        assert column("trains") == ["late", "out", "lead"] and column("operators") == ["Süd", "Nord"]
        page.click("#trains th:has-text('train')")
        assert column("trains") == ["late", "lead", "out"]
        row(page, "operators", "Nord").click()
        assert column("trains") == ["lead"] and traces(page, "map").keys() == {"none", None}
        page.click("#richer")
        page.reload()
        page.wait_for_selector(f"#chosen-title:has-text('{frontier.points[0].solution[:8]}')")
        assert "runs as requested" in page.inner_text("#reason")
        assert traces(page, "map")["25% or more"]["y"] == [50, 50, None]
        assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_colours_stay_apart_beyond_ten():
    colours = np.array([list(bytes.fromhex(colour[1:])) for colour in palette(30)])
    assert min(np.linalg.norm(a - b) for a, b in combinations(colours, 2)) > 25


def test_a_batch_opens_each_kind_of_scenario_and_keeps_names_as_text(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(report_page, "_MOST_LEGS", 5 * 6)
    solved = (
        line(HOSTILE[0], names=HOSTILE),
        line(value=300),
        lone(),
        lone("idle", 0),
        infeasible(error=HOSTILE[2]),
    )
    with opened(browser, tmp_path, *solved) as page:
        assert page.inner_text("#batch-lead").startswith("At the median of 2 scenarios")
        assert "5 of 7 requested trains run" in page.inner_text("#batch-lead")
        assert page.locator("#overlay .legendtext").all_text_contents() == [
            HOSTILE[0],
            "idle",
            "line",
            "lone",
        ]

        click(page, page.locator("#overlay .scatterlayer .trace").first.locator(".point").nth(1))
        page.wait_for_selector("#diagram .ytick")
        assert page.title().startswith(HOSTILE[0])
        assert page.locator("#diagram .ytick").all_text_contents()[1:] == list(HOSTILE[1:])
        assert set(HOSTILE[1:]) <= set(page.locator("#legend span").all_text_contents())
        assert row(page, "trains", "rejected").locator("td").first.inner_text() == HOSTILE[2]
        assert page.locator("main img, main b, main script").count() == 0
        page.click("#safer")
        assert "this timetable was left out" in page.inner_text("#diagram-note")

        open_scenario(page, "lone")
        assert traces(page, "frontier")["today"]["x"] == [1000]
        open_scenario(page, "idle")
        assert page.inner_text("#diagram-note") == "No train runs here."
        open_scenario(page, "clash")
        assert page.inner_text("#fault") == HOSTILE[2] and not page.is_visible("#solved")
