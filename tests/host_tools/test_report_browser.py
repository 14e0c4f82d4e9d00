"""The report in headless Chromium, with no network."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

from metlogger_host.report import write_report
from metlogger_host.tables import read_table
from tests.folders import (
    AWKWARD_NAME,
    awkward_folder,
    full_folder,
    make_folder,
    reference_folder,
    table,
    write_events,
    write_notes,
    write_sensor_status,
    write_status,
    write_table,
)
from tests.support import needs_shared

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")

PIXELS_OF_COLOUR = """([number, name]) => {
    const context = plots[number].chart.ctx, { canvas } = context, wanted = parseInt(colour(name).slice(1), 16);
    const bytes = context.getImageData(0, 0, canvas.width, canvas.height).data;
    let count = 0;
    for (let i = 0; i < bytes.length; i += 4) {
        if ((bytes[i] << 16 | bytes[i + 1] << 8 | bytes[i + 2]) === wanted) count++;
    }
    return count;
}"""
# Whether the line's or a bar's colour is within two pixels of a point.
IS_INKED = """([number, time, value]) => {
    const { chart } = plots[number];
    const x = chart.valToPos(Date.parse(time + "Z") / 6e4, "x", true), y = chart.valToPos(value, "y", true);
    const bytes = chart.ctx.getImageData(x - 2, y - 2, 5, 5).data;
    return bytes.some((red, i) => i % 4 === 0 && red < 110 && bytes[i + 2] > 140 && bytes[i + 3] > 100);
}"""


class Report:
    def __init__(self, page):
        self.page = page

    def settle(self):
        self.page.wait_for_selector("body[data-state=drawn]")

    def click(self, selector):
        self.page.click(selector)
        self.settle()

    def point(self, plot, time):
        canvas = self.page.locator(".u-over").nth(plot)
        canvas.evaluate("canvas => canvas.scrollIntoView({block: 'center'})")
        x = self.page.evaluate("([n, t]) => plots[n].chart.valToPos(Date.parse(t + 'Z') / 6e4, 'x')", [plot, time])
        box = canvas.bounding_box()
        return box["x"] + x, box["y"] + 40

    def tip(self, plot, time):
        self.page.mouse.move(*self.point(plot, time))
        return self.page.text_content("#tip").split("\n")

    def drag(self, start, end):
        self.page.mouse.move(*self.point(0, start))
        self.page.mouse.down()
        self.page.mouse.move(*self.point(0, end))
        self.page.mouse.up()
        self.settle()

    def pixels(self, plot, colour):
        return self.page.evaluate(PIXELS_OF_COLOUR, [plot, colour])

    def inked(self, plot, time, value):
        return self.page.evaluate(IS_INKED, [plot, time, value])

    @property
    def view(self):
        return self.page.text_content("#view")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def show(browser):
    """Opens a folder's report, far from UTC. Any error, dialog or request for another file fails the test."""
    page = browser.new_page(offline=True, timezone_id="Pacific/Chatham", viewport={"width": 1240, "height": 900})
    trouble = []
    for event in ("pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("console", lambda message: message.type != "error" or trouble.append(message.text))
    page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))

    def show(folder):
        page.goto(write_report(folder).as_uri())
        report = Report(page)
        report.settle()
        return report

    yield show
    page.close()
    assert trouble == []


def test_every_quantity_is_drawn_with_its_band_and_rain_as_bars(show, tmp_path):
    folder = full_folder(tmp_path)
    write_table(folder, "rain", 1, table("secPrecip", 1, secPrecipBulk=[0, 0.5, 0, 1]))
    write_status(folder, {"supply_mv": 4980}, {"supply_mv": 5012})
    report = show(folder)
    kinds = report.page.eval_on_selector_all("figure", "all => all.map(figure => figure.dataset.kind)")
    assert kinds == ["mean", "rain", *["mean"] * 6, "rain", "mean", "gauge"]
    for plot in (n for n, kind in enumerate(kinds) if kind == "mean"):
        assert report.pixels(plot, "band") > 10000
        assert report.pixels(plot, "flagged") == 0
    assert report.pixels(1, "value") > 500
    assert report.pixels(8, "value") == 0
    assert report.tip(10, "2026-03-15T00:10") == ["2026-03-15 00:00 UTC", "5.012 V"]


def test_a_flagged_period_is_marked_with_the_test_that_failed(show, tmp_path):
    folder = make_folder(tmp_path, sensors={})
    cells = {"finalQF": [0, 1, 0, 0], "spikeFailQM": [0, 20, 0, 0], "stepFailQM": [0, 0, 1.67, 0]}
    cells["flowFailQM"] = [0, 0, 0, 100]
    write_table(folder, "air", 30, table("tempSingle", tempSingleMean=[-1.7357, 2, 3, None], **cells))
    report = show(folder)
    assert report.page.get_attribute("figure", "data-lanes") == "step,spike,flow"
    assert min(report.pixels(0, colour) for colour in ("flagged", "failed", "flagged-wash")) > 1000
    assert report.tip(0, "2026-03-14T23:10") == ["2026-03-14 23:00 to 23:30 UTC", "-1.7357 ± 0.1400 °C"]
    assert report.tip(0, "2026-03-14T23:40")[2:] == ["flagged: do not use", "samples are spikes", "failed: spike"]
    assert report.tip(0, "2026-03-15T00:10")[2:] == ["failed: step"]
    stopped_fan = ["no value", "flagged: do not use", "the shield's fan ran slow", "failed: flow"]
    assert report.tip(0, "2026-03-15T00:40")[1:] == stopped_fan


def test_a_wild_flagged_value_does_not_flatten_the_plot(show, tmp_path):
    folder = make_folder(tmp_path, sensors={})
    write_table(folder, "air", 30, table("tempSingle", tempSingleMean=[1, 800, 2, 3], finalQF=[0, 1, 0, 0]))
    report = show(folder)
    assert 3 < report.page.evaluate("plots[0].chart.scales.y.max") < 5
    assert report.tip(0, "2026-03-14T23:40")[1].startswith("800.0000")


def test_zooming_goes_from_half_hours_to_minutes_and_back(show, tmp_path):
    report = show(make_folder(tmp_path, sensors={"air": "tempSingle"}, half_hours=4 * 48))
    whole = "2026-03-14 23:00 to 2026-03-18 23:00 UTC"
    assert (report.view, report.page.text_content(".level")) == (whole, "30-minute means")
    report.drag("2026-03-16T06:30", "2026-03-16T12:30")
    assert report.view.startswith("2026-03-16 06:")
    assert report.page.text_content(".level") == "1-minute means"
    report.page.mouse.dblclick(*report.point(0, "2026-03-16T09:00"))
    assert report.view == whole
    report.click("td[title^='2026-03-17']")
    assert report.view == "2026-03-17 00:00 to 2026-03-18 00:00 UTC"
    report.click("[aria-label='Zoom in']")
    report.click("[aria-label='Later']")
    assert report.view == "2026-03-17 12:00 to 2026-03-18 00:00 UTC"
    report.page.keyboard.down("Shift")
    report.drag("2026-03-17T20:30", "2026-03-17T14:00")
    assert report.view.startswith("2026-03-17 18:")


def test_one_flagged_half_hour_and_one_peak_show_in_a_view_of_months(show, tmp_path):
    folder = make_folder(tmp_path, sensors={})
    air = table("tempSingle", rows=5000)
    air.loc[1234, ["finalQF", "rangeFailQM"]] = 1
    air.loc[4321, "tempSingleMean"] = 40
    write_table(folder, "air", 30, air)
    report = show(folder)
    assert report.pixels(0, "flagged") >= 9
    assert report.inked(0, "2026-06-12T23:45", 39.5)


def test_a_hole_is_not_bridged_and_a_lone_value_shows_at_any_zoom(show, tmp_path):
    folder = make_folder(tmp_path, sensors={})
    later = table("tempSingle", rows=5000, start="2026-03-15T12:00Z")
    later.loc[1000:3000, "tempSingleMean"] = None
    later.loc[2000, "tempSingleMean"] = 20
    write_table(folder, "air", 30, table("tempSingle", tempSingleMean=[12.5, 12.5, None, 12.5]), later)
    report = show(folder)
    assert report.inked(0, "2026-04-26T04:15", 20)
    assert not report.inked(0, "2026-04-20T00:00", 12.5)
    report.page.evaluate("setView(...['2026-03-14T23:00Z', '2026-03-15T14:00Z'].map(time => Date.parse(time) / 6e4))")
    report.settle()
    times = ("14T23:30", "15T00:15", "15T00:45", "15T06:00", "15T13:00")
    assert [report.inked(0, f"2026-03-{time}", 12.5) for time in times] == [True, False, True, False, True]


def test_one_tip_shows_beside_a_cloudburst_in_a_view_of_weeks(show, tmp_path):
    folder = make_folder(tmp_path, sensors={})
    rain = table("secPrecip", rows=13 * 48, start="2026-03-01T00:00Z")
    rain.loc[[48, 96], "secPrecipBulk"] = [0.1, 90]
    write_table(folder, "rain", 30, rain)
    report = show(folder)
    assert [report.inked(0, f"2026-03-0{day}T00:15", 0.1) for day in (2, 3, 4)] == [True, True, False]


def test_the_keyboard_the_wheel_and_a_narrower_window_work(show, tmp_path):
    report = show(make_folder(tmp_path))
    report.page.press("[aria-label='Zoom in']", "Enter")
    assert report.view == "2026-03-14 23:30 to 2026-03-15 00:30 UTC"
    report.page.mouse.move(*report.point(0, "2026-03-15T00:00"))
    report.page.keyboard.down("Control")
    report.page.mouse.wheel(0, -50)
    report.page.wait_for_selector("#view:has-text('2026-03-14 23:3'):not(:has-text('23:30'))")
    report.page.set_viewport_size({"width": 600, "height": 900})
    report.page.wait_for_selector(".u-wrap[style*='width: 5']")
    assert report.tip(0, "2026-03-15T00:10:30")[0] == "2026-03-15 00:10 to 00:11 UTC"


def test_daily_rain_counts_each_half_hour_once_in_the_day_where_it_starts(show, tmp_path):
    """field failure 8"""
    folder = make_folder(tmp_path, sensors={})
    rain = table("secPrecip", rows=20 * 48, start="2026-03-01T00:00Z")
    rain.loc[[95, 96, 97, 150, 151], "secPrecipBulk"] = [1, 2, 4, 8, 160]
    rain.loc[151, "secPrecipRangeQF"] = 1
    write_table(folder, "rain", 30, rain)
    report = show(folder)
    assert report.tip(0, "2026-03-02T12:00") == ["2026-03-02 UTC", "1.000 mm"]
    assert report.tip(0, "2026-03-03T12:00") == ["2026-03-03 UTC", "6.000 mm"]
    assert report.tip(0, "2026-03-04T12:00")[1:4] == [
        "8.000 mm",
        "not counting 1 flagged or missing windows",
        "flagged: 160.000 mm more",
    ]


def test_rows_of_an_unset_clock_are_a_click_away(show, tmp_path):
    folder = make_folder(tmp_path, sensors={})
    unset = table("tempSingle", start="2000-01-01T00:00Z", clockQF=1)
    write_table(folder, "air", 30, unset, table("tempSingle", start="2140-01-01T00:00Z"))
    report = show(folder)
    assert report.view == "2140-01-01 00:00 to 2140-01-01 02:00 UTC"
    report.click("text=from 2000-01-01")
    assert report.tip(0, "2000-01-01T00:10")[2:] == [
        "flagged: do not use",
        "the clock was not trusted",
        "failed: clock",
    ]


def test_names_and_event_details_stay_text(show, tmp_path):
    folder = awkward_folder(tmp_path)
    write_events(folder, (0, "sensor_silent", AWKWARD_NAME, AWKWARD_NAME))
    write_status(folder, {"card_state": AWKWARD_NAME, "restart_cause": AWKWARD_NAME})
    write_sensor_status(folder, AWKWARD_NAME, {"serial_number": AWKWARD_NAME})
    write_notes(folder, (0, 5, AWKWARD_NAME, AWKWARD_NAME, AWKWARD_NAME))
    page = show(folder).page
    assert page.text_content("h1") == page.text_content("figcaption b") == AWKWARD_NAME
    assert f"{AWKWARD_NAME} does not answer" in page.text_content("#attention")
    assert page.locator("img").count() == 0


def test_header_only_and_all_empty_tables_draw(show, tmp_path):
    """field failure 36"""
    folder = make_folder(tmp_path, half_hours=0)
    assert show(folder).page.locator("canvas").count() == 2
    write_table(folder, "air", 1, table("tempSingle", 1, 20, tempSingleMean=None, tempSingleExpUncert=None))
    assert show(folder).tip(0, "2026-03-14T23:10:30")[1] == "no value"


@needs_shared
def test_the_plotted_numbers_are_the_reference_towers(show, tmp_path):
    folder = reference_folder(tmp_path / "in", "tower-neon")
    page = show(folder).page
    for plot, sensor, column in ((0, "rh", "RHMean"), (7, "baro", "corPres"), (10, "ysi", "tempYSIMean")):
        plotted = page.evaluate("n => Array.from(plots[n].series.value, value => isNaN(value) ? -999 : value)", plot)
        assert plotted == read_table(folder, sensor, 1)[column].fillna(-999).tolist()
