import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from rtdd_core.plan import Plan, Start
from rtdd_core.robot import load_robot
from rtdd_core.status import Obstruction, Reason, Status
from rtdd_core.world.geometry import Bounds
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_core.world.prediction import Prediction, Region
from rtdd_report import canvas
from rtdd_report.animation import write_animation
from rtdd_report.html import write_report
from rtdd_report.recording import Frame, Recording

MARKUP = '</script><img src=x onerror="window.injected=1"> & <!--'


@pytest.fixture(scope="module")
def recording():
    """A robot drives along y = 2 at a post, and has no plan in its last three frames."""
    robot, solid = load_robot("segway"), np.zeros((40, 80), bool)
    solid[30:, :10] = True
    made = Recording(MARKUP, robot, None, Bounds(0, 8, 0, 4), (7, 3, 0.3), OccupancyMap(solid, 0.1))
    made.summary = {"outcome": "timeout", "plan_ms": {"p99": float("nan")}}
    for step in range(10):
        time, state = 100 + step / 10, np.array([2 + 0.3 * step, 2.0, 0.0, 0.0, 1.0])
        post = Region(np.array([[5.6, 2.0]]), time, radius=0.3)
        plan = Plan((0.0, 1.0), Start(time + 0.1, state), robot.fingerprint) if step < 7 else None
        status = Status(Reason.DRIVING) if plan else Status(Reason.NO_SAFE_PLAN, MARKUP)
        prediction = Prediction(time, time + 6, (0, 0), 50.0, 1.0, (post,))
        made.add(Frame(time, state, status, np.array([[7.0, 1.0]]), prediction, plan, plan_ms=2.0))
    return made


def test_a_long_run_is_kept_evenly_in_bounded_memory_with_every_stop():
    long = Recording("long", load_robot("segway"), capacity=50)
    for step in range(5000):
        long.add(Frame(step, np.zeros(5), Status(Reason.WAITING if step == 77 else Reason.DRIVING)))
    assert 25 <= len(long.frames) <= 50
    assert len(set(np.diff([frame.time for frame in long.frames]))) == 1
    assert [time for time, _ in long.changes] == [0, 77, 78]


def test_the_animation_shows_each_thing_where_it_is(recording, tmp_path):
    write_animation(recording, tmp_path / "run.gif", width=880)
    animation = Image.open(tmp_path / "run.gif")

    def colour(frame, x, y):  # 8.8 m in 880 pixels, under a caption of 26
        animation.seek(frame)
        return animation.convert("RGB").getpixel((round(100 * x + 40), round(466 - 100 * y)))

    def near(found, wanted):
        return np.abs(np.subtract(found, wanted)).max() < 8

    assert animation.n_frames == 10
    assert near(colour(0, 2.0, 2.3), canvas.ROBOT)
    assert near(colour(9, 4.7, 2.3), canvas.ROBOT)
    assert near(colour(0, 7.0, 1.0), canvas.SCAN)
    assert near(colour(0, 0.5, 3.5), canvas.FAINT)
    assert near(colour(0, 5.6, 2.0), canvas.tint(canvas.PREDICTION, 0.75))
    red, green, _ = colour(0, 2.52, 2.0)
    assert green > red + 20
    assert near(colour(9, 4.7, 2.43), canvas.PAPER)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    webdriver = pytest.importorskip("selenium.webdriver")
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not (chromium and shutil.which("chromedriver")):
        pytest.skip("needs chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync window-size=1300,1000"
    for flag in (*flags.split(), f"user-data-dir={tmp_path_factory.mktemp('profile')}"):
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def count_pixels(browser, name, colour):
    script = """const [canvas, wanted] = arguments;
        const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        const matches = (_, i) => i % 4 == 0 && wanted.every((c, j) => data[i + j] == c);
        return data.filter(matches).length"""
    return browser.execute_script(script, browser.find_element("id", name), list(colour))


def test_the_report_works_alone_in_a_browser(recording, browser, tmp_path):
    write_report(recording, tmp_path / "report.html")
    browser.get((tmp_path / "report.html").as_uri())

    def element(name):
        return browser.find_element("id", name)

    def pixels(name, colour):
        return count_pixels(browser, name, colour)

    allowed, forbidden = (0xB9, 0xE3, 0xD3), (0xE9, 0x90, 0x9A)
    assert element("title").text == MARKUP
    assert "k* = (0.00, 1.00)" in element("chosen").text
    assert pixels("choices", allowed) > 1000 and pixels("choices", forbidden) == 0
    assert min(pixels("world", colour) for colour in (canvas.ROBOT, canvas.SCAN, canvas.FAINT)) > 0
    assert all(pixels(chart, canvas.ROBOT) for chart in ("speed", "clearance", "planning"))

    element("time").send_keys("\ue010")  # the End key
    assert (element("time-text").text, element("chosen").text) == ("0.9 s", "no new plan")
    assert pixels("choices", forbidden) > 1000

    stop = element("stops").find_element("tag name", "button")
    assert stop.text == f"0.7 to 0.9 s, no_safe_plan: {MARKUP}"
    stop.click()
    assert (element("time-text").text, element("status").text) == (
        "0.7 s",
        f"no_safe_plan: {MARKUP}",
    )

    assert browser.execute_script("return window.injected") is None
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []


def test_the_report_says_and_marks_what_slows_the_robot(recording, browser, tmp_path):
    cause = Obstruction(MARKUP, 5.3, 2.0, 2, "perception.contact_speed")
    slowed = replace(recording, frames=[], changes=[], summary={})
    for step, frame in enumerate(recording.frames[:6]):
        slowed.add(replace(frame, status=Status(Reason.DRIVING, "", cause if step > 2 else None)))
    write_report(slowed, tmp_path / "report.html")
    browser.get((tmp_path / "report.html").as_uri())
    assert count_pixels(browser, "world", (0x8B, 0x2F, 0xC9)) == 0
    stop = browser.find_element("id", "stops").find_element("tag name", "button")
    assert stop.text == f"0.3 to 0.5 s, slowed: {cause}"
    stop.click()
    assert count_pixels(browser, "world", (0x8B, 0x2F, 0xC9)) > 20
    assert browser.execute_script("return window.injected") is None


def test_the_space_k_forbids_what_is_faster_than_the_prediction_allows(recording, tmp_path):
    def allowed_share(**changes):
        frame = recording.frames[0]
        limited = replace(frame, prediction=replace(frame.prediction, **changes))
        write_report(replace(recording, frames=[limited], changes=[]), tmp_path / "report.html")
        cells = re.search(r'"allowed":"([01]+)"', (tmp_path / "report.html").read_text())[1]
        return cells.count("1") / len(cells)

    assert allowed_share() == 1 and allowed_share(speed_limit=0.8) == pytest.approx(0.3, abs=0.03)
    hidden = (Region(np.array([[3.4, 2.0]]), 100.0, growth=1.5),)
    assert 0 < allowed_share(worst_case=hidden, contact_speed=0.3) < 1
