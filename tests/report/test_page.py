import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from oppdsl.grid.sources import open_network
from oppdsl.report import layout

STUDY = """
network ieee14
zero injection auto
critical participation >= 50% of max
modal { loading 95% of collapse }
observe all
scenario staged { stages [1, rest]; existing pmu at [2] }
scenario clash { forbid pmu at [7, 8]; cover [8] by at least 1 pmu }
"""
HOSTILE = "</script><img src=x onerror=alert(1)>&\x07"
SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("there is no Chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@pytest.fixture
def opened(browser, write, cli):
    """Opens a study's report, and fails on any console message, dialog or further request."""
    page, noise = browser.new_page(), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda message: noise.append(message))
    page.on("request", lambda each: each.url.endswith("/report.html") or noise.append(each.url))

    def open_(text, name="study.opp"):
        cli("solve", write(name, text), "--html", "report.html")
        page.goto(Path("report.html").resolve().as_uri())
        return page

    yield open_
    assert noise == []


def click_bus(page, bus):
    page.locator(".diagram:visible").scroll_into_view_if_needed()
    x, y = page.evaluate(
        """id => {
          const data = JSON.parse(document.getElementById("data").textContent)[0];
          const bus = data.ids.indexOf(id);
          const matrix = document.querySelector(".diagram").getScreenCTM();
          const point = new DOMPoint(data.x[bus], data.y[bus]).matrixTransform(matrix);
          return [point.x, point.y];
        }""",
        str(bus),
    )
    page.mouse.click(x, y)


def search(page, text):
    page.locator("input[type=search]:visible").fill(text)
    page.keyboard.press("Enter")
    return page.locator("aside:visible").inner_text()


def test_a_click_shows_what_explain_says_and_what_a_failure_blinds(opened, cli):
    page = opened(STUDY)
    click_bus(page, 8)
    steps = cli("explain", "study.opp", "--bus", 8, "--json").json["steps"]
    assert page.locator("aside:visible li").all_inner_texts() == [step["text"] for step in steps]
    click_bus(page, 9)
    assert "go blind: 7, 8, 9, 10, 14" in page.locator("aside:visible").inner_text()


def test_search_pan_and_zoom_work_on_a_grid_too_large_to_label(opened):
    page = opened("network ieee300\nobserve all")
    diagram = page.locator(".diagram")
    views = [diagram.get_attribute("viewBox")]
    assert search(page, "9533").startswith("Bus 9533")
    assert "9533" in page.locator(".overlay text").all_text_contents()
    views.append(diagram.get_attribute("viewBox"))
    diagram.drag_to(diagram, target_position={"x": 50, "y": 50})
    views.append(diagram.get_attribute("viewBox"))
    assert len(set(views)) == 3
    page.get_by_role("button", name="Fit").click()
    assert diagram.get_attribute("viewBox") == views[0]
    assert search(page, "nowhere").startswith("No bus matches")


def test_each_scenario_shows_its_own_answer_marks_and_charts(opened):
    page = opened(STUDY)
    assert page.locator(".answer:visible h2").inner_text() == "3 PMUs optimal"
    assert page.locator(".chart:visible h3").all_inner_texts()[-1] == "P-V curve"
    assert page.locator(".bar.marked:visible").count() == 3
    page.get_by_role("button", name="staged").click()
    legend = page.locator(".legend:visible").inner_text()
    assert "stage 2" in legend
    assert "existing PMU" in legend
    page.get_by_role("button", name="clash").click()
    assert page.locator(".rules:visible .fails").count() == 2
    assert "at fault in the conflict" in page.locator(".legend:visible").inner_text()
    page.emulate_media(media="print")
    assert page.locator(".answer:visible").count() == 3


@pytest.mark.parametrize(("buses", "excused"), [("[1]", True), ("all", False)])
def test_the_worst_error_says_so_where_no_rule_bounds_it(opened, buses, excused):
    page = opened(f"network ieee14\nobserve all\nobserve {buses} to within 1%")
    assert ("no rule bounds this bus" in page.locator(".figures").inner_text()) == excused


def test_a_budget_sweep_gives_the_coverage_curve(opened):
    page = opened("network ieee14\nmaximize observed\nsweep limit.pmus [1, 2, 3]")
    assert page.locator(".dot").all_text_contents() == ["1: 6", "2: 10", "3: 13", "4: 14"]


def test_names_from_users_files_stay_text(opened, cli):
    study = {"name": HOSTILE, "description": HOSTILE, "rules": ["observe all"]}
    study |= {"network": {"branches": [[HOSTILE, "b"]]}, "scenarios": {HOSTILE: {}}}
    page, shown = opened(json.dumps(study), "study.yaml"), HOSTILE.replace("\x07", "\ufffd")
    assert page.locator("h1").inner_text() == shown
    assert search(page, "<img").startswith(f"Bus {shown}")
    assert page.locator("img").count() == 0
    cli("solve", "study.yaml", "--svg", "a.svg")
    assert ElementTree.parse("a.svg").find(f"{SVG}title").text.startswith(shown)


def test_the_svg_labels_every_bus_and_marks_the_blind_ones(write, cli):
    text = "network ieee57\nzero injection { rule merged }\nobserve all"
    result = cli("solve", write("a.opp", text), "--svg", "a.svg", "--json").result
    root = ElementTree.parse("a.svg").getroot()
    assert {str(bus) for bus in range(1, 58)} <= {each.text for each in root.iter(f"{SVG}text")}
    spots = {p.get("class"): set(p.get("points").split()) for p in root.iter(f"{SVG}polyline")}
    assert (len(spots["pmu"]), len(spots["unobserved"])) == (
        result["count"],
        len(result["unobserved"]),
    )
    assert result["unobserved"]
    assert re.findall(r"https?://[^\"]*", Path("a.svg").read_text()) == [SVG.strip("{}")]


@pytest.mark.parametrize("case", ["ieee14", "ieee30", "ieee57"])
def test_no_bus_sits_on_anothers_branch(case):
    network = open_network(case)
    points = layout.positions(network)
    for start, end in network.circuits:
        line = np.linspace(points[start], points[end])[:, None]
        others = np.delete(points, [start, end])
        assert np.abs(line - others).min() > np.ptp(points.real) / 70


def test_the_layout_repeats_itself():
    first, second = (layout.positions(open_network("ieee30")) for _ in range(2))
    assert (first == second).all()


def test_coordinates_in_the_data_are_used(write, cli):
    write("where.csv", "bus,x,y\n1,0,0\n2,10,0\n3,10,5")
    study = "network { branches [[1, 2], [2, 3]]; attributes where.csv }\nobserve all"
    cli("solve", write("a.opp", study), "--html", "a.html")
    (data,) = json.loads(
        re.search(r'application/json">(.*?)</script>', Path("a.html").read_text())[1]
    )
    (x1, x2, x3), (y1, y2, y3) = data["x"], data["y"]
    assert (x2 - x3, y1 - y2, (x2 - x1) / (y2 - y3)) == pytest.approx((0, 0, 2), abs=0.01)
