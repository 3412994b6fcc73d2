"""The pages in a real browser. `visit` fails on any console message and on any request."""

import csv

import pytest

from browser import chromium, hover_text, traces, visit
from feederlab.results.folder import ResultFolder
from feederlab.runner import design, load, report
from feederlab.runner.reporting.study.page import write_report
from stored_results import CLASSES, MILL, SITES, STORED, STUDY, copy_of, edit_manifest, rename_strategy

pytestmark = pytest.mark.slow

STEERED = "=<i onclick=alert(1)>&lt;%{y}"


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = copy_of("results-4", tmp_path_factory.mktemp("hostile"))
    rename_strategy(folder, "steered", STEERED)
    return report(folder)


def time_range(page, plot):
    return page.locator(f"#{plot}").evaluate("plot => plot.layout.xaxis.range")


def test_the_controls_show_what_the_tables_hold(browser, results):
    feeder, sites = results.table("day-ahead", "feeder"), results.table("day-ahead", "sites")
    with visit(browser, results.path / "report.html") as page:
        assert page.locator("#strategy").input_value() == STEERED
        page.select_option("#strategy", "day-ahead")
        page.click("#show-chosen")
        lowest, highest = traces(page, "voltage-plot")
        assert lowest["y"] == pytest.approx(feeder["min_voltage_pu"].tolist(), abs=1e-5)
        assert highest["y"] == pytest.approx(feeder["max_voltage_pu"].tolist(), abs=1e-5)
        assert traces(page, "load-plot")[1]["y"] == pytest.approx(feeder["head_kw"].tolist(), abs=0.05)
        page.locator("#shown input").nth(1).check()
        assert len(traces(page, "load-plot")) == 4

        assert page.inner_text("#moment-title") == f"day-ahead at 2019-07-01 08:00: 0.9101 pu at meter {MILL}, phase A"
        worst_pu = results.table("day-ahead", "meter_voltages")["min_voltage_pu"].tolist()
        colours = traces(page, "diagram-plot")[-1]["marker"]["color"]
        assert sorted(colours) == pytest.approx(sorted(worst_pu), abs=1e-5)
        (phase_a,) = (trace for trace in traces(page, "profile-plot") if trace["name"] == "phase A")
        assert phase_a["x"] == pytest.approx([1.609344 * miles for miles in (1, 1.5, 1.25)], abs=1e-3)
        page.select_option("#moment", "highest voltage")
        assert "1.0000 pu" in page.inner_text("#moment-title")
        assert page.locator("[data-table=day-ahead-overload] td.bad").first.inner_text().startswith("15")
        assert page.locator("#worst [data-strategy='1']").is_hidden()

        page.select_option("#site", index=1)
        (evs,) = (trace for trace in traces(page, "response-plot") if trace["name"] == "EVs")
        assert evs["y"] == pytest.approx(sites.loc[sites["site"] == SITES[1], "ev_kw"].tolist(), abs=0.005)
        page.select_option("#stack", "Whole bills, by class")
        bills = [sum(bars) for bars in zip(*(trace["x"] for trace in traces(page, "bills-plot")), strict=True)]
        assert bills == pytest.approx(results.summary["customer_bills"].tolist(), abs=0.01)

        page.select_option("#period", "worst day")
        assert time_range(page, "response-plot") == ["2019-07-01 00:00:00", "2019-07-01 20:00:00"]
        area = page.locator("#voltage-plot .nsewdrag").first
        area.drag_to(area, source_position={"x": 300, "y": 50}, target_position={"x": 600, "y": 50}, force=True)
        page.wait_for_function("() => document.getElementById('period').selectedIndex < 0")
        start, end = time_range(page, "voltage-plot")
        assert "2019-07-01 04" < start < end < "2019-07-01 12"
        assert time_range(page, "load-plot") == time_range(page, "response-plot") == [start, end]


def test_names_are_shown_as_text(browser, results):
    with visit(browser, results.path / "report.html") as page:
        assert (page.title(), page.inner_text("h1")) == (f"{STUDY} - feederlab", STUDY)
        assert f"Held by {STEERED}." in page.inner_text(".answer")
        assert page.inner_text("#site-title") == f"{SITES[0]} under {STEERED}"
        assert page.locator("#bills [data-strategy='1'] tbody th").all_inner_texts() == SITES
        assert page.locator("#bills-plot .legendtext").all_text_contents() == CLASSES
        assert page.locator("#bills-plot .ytick").all_text_contents() == [STEERED, "day-ahead"]

        def last_mark(plot, trace=-1):
            return page.locator(f"#{plot} .cartesianlayer .trace").nth(trace).locator(".point").last

        assert hover_text(page, "diagram-plot", last_mark("diagram-plot")) == f"{MILL}, phase A0.9501 pusite {SITES[0]}"
        assert hover_text(page, "profile-plot", last_mark("profile-plot", 2)).endswith(f"pu under {STEERED}")
        assert STEERED in hover_text(page, "voltage-plot", page.locator("#voltage-plot .nsewdrag").first)
        bars = hover_text(page, "bills-plot", last_mark("bills-plot", 0))
        assert STEERED in bars and CLASSES[0] in bars
        assert page.locator("main :is(img, i, b, script, [onclick], svg a)").count() == 0

        with page.expect_download() as download:
            page.click("#bills [data-strategy='1'] a[download]")
        rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
        assert [(row["site"], row["class"]) for row in rows] == [(SITES[0], CLASSES[0]), (f"'{SITES[1]}", "'@home")]


def test_a_partial_run_on_a_narrow_screen(browser, tmp_path):
    folder = copy_of("results-4", tmp_path)
    edit_manifest(folder, "steered", finished=False, error="it was stopped")
    partial = load(folder)
    write_report(ResultFolder(folder), partial.summary, partial.warnings, partial.failures)
    with visit(browser, folder / "report.html", width=390) as page:
        assert "it was stopped" in page.inner_text("#answer .alert")
        page.select_option("#strategy", "steered (partial)")
        assert page.inner_text("#moment-title").startswith("steered (partial) at")
        assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_an_earlier_folder_with_a_retail_tariff(browser, tmp_path):
    results = report(copy_of("results-3", tmp_path))
    with visit(browser, results.path / "report.html") as page:
        assert "did not keep the topology" in page.inner_text("#feeder")
        drawn = {trace["name"]: trace["y"] for trace in traces(page, "response-plot")}
        assert {"battery", "PV"} < drawn.keys()
        lines = results.table("retail", "bill_lines").query("tariff == 'TEST-EV-1' and unit == 'kWh'")
        assert set(lines["price"]) <= set(drawn["retail energy rate"])


def test_a_design(browser, tmp_path):
    found = design(STORED / "design-1" / "config.yaml", tmp_path)
    with visit(browser, found.path / "report.html") as page:
        scenario = found.scenarios["scenario"].iloc[-1]
        page.select_option("#scenario", scenario)
        changes = found.households.loc[found.households["scenario"] == scenario, "change"].tolist()
        assert traces(page, "bills")[0]["y"] == pytest.approx(changes, abs=0.005)
        assert page.locator(".households:visible figure").get_attribute("data-table") == f"{scenario}-households"
