"""The controls of a region's page. Its series runs from 1 March to 16 September 2020."""

import csv
import io
import zipfile

import numpy as np
import pytest

import rtbayes as rb
from rtbayes.report import write_region
from rtbayes.report.charts import charts_of

pytestmark = pytest.mark.slow

RT = np.linspace(2.99, 1, 200)  # falls by 0.01 a day
ODD = "=</script><img src=x onerror=alert(1)>, é"


@pytest.fixture(scope="module")
def result(result_of):
    series = rb.CaseSeries.from_counts(np.arange(200)[::-1] + 1000, "2020-03-01", region="North")
    return result_of(series=series, cori=(RT, 0.1), grid=RT + 0.5)


def reading(plot):
    return plot.locator(".readout > *").all_inner_texts()


def scales(tab):
    """Each chart's first and last day, and the limits of its values."""
    return tab.evaluate(
        """() => charts.map(({plot: {scales: {x, y}}}) =>
            [iso(x.min / 86400 + 0.5), iso(x.max / 86400 - 0.5), y.min, y.max])"""
    )


def pixels(plot, colour):
    return plot.locator("canvas").evaluate(
        """(canvas, [r, g, b]) => {
            const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
            copy.drawImage(canvas, 0, 0);
            const {data} = copy.getImageData(0, 0, canvas.width, canvas.height);
            const near = (k, v) => Math.abs(data[k] - v) < 12;
            return data.filter((a, k) => k % 4 == 3 && a > 99
                && near(k - 3, r) && near(k - 2, g) && near(k - 1, b)).length;
        }""",
        list(bytes.fromhex(colour)),
    )


def test_values_are_read_by_keyboard_mouse_and_touch(visit, result):
    tab = visit(result)
    weeks, rt = tab.locator("#rt .plot").all()
    rt.focus()
    for key, read in [
        ("ArrowLeft", ["16 Sep 2020", "Cori method: 1.00 (0.90 to 1.10)"]),
        ("PageUp", ["9 Sep 2020", "Cori method: 1.07 (0.97 to 1.17)"]),
        ("Home", ["18 Jun 2020", "Cori method: 1.90 (1.80 to 2.00)"]),
        ("Escape", []),
    ]:
        tab.keyboard.press(key)
        assert reading(rt) == read
    box = rt.locator(".u-over").bounding_box()
    tab.mouse.move(box["x"] + box["width"] / 2, box["y"] + 20)
    assert reading(rt) == ["2 Aug 2020", "Cori method: 1.45 (1.35 to 1.55)"]
    box = weeks.locator(".u-over").bounding_box()
    tab.touchscreen.tap(box["x"] + box["width"] - 20, box["y"] + 20)
    assert reading(weeks) == ["10 Sep to 16 Sep 2020", "Reported: 7,021"]
    assert "7,021" in tab.locator(".tiles").inner_text()


def test_both_axes_of_every_chart_follow_the_dates_chosen(visit, result):
    tab, choice = visit(result), "Charts show"
    tab.get_by_label(choice).select_option("all")
    assert {(first, last) for first, last, *_ in scales(tab)} == {("2020-03-01", "2020-09-16")}
    assert scales(tab)[1][3] > 2.99
    tab.get_by_label(choice).select_option("28")
    assert {first for first, *_ in scales(tab)} == {"2020-08-20"}
    assert 1.27 < scales(tab)[1][3] < 1.5
    tab.get_by_label(choice).select_option("chosen")
    tab.get_by_label("From", exact=True).fill("2020-04-01")
    tab.get_by_label("To", exact=True).fill("2020-04-30")
    first, last, *limits = scales(tab)[2]
    assert (first, last) == ("2020-04-01", "2020-04-30")
    days = np.array([first, last], "datetime64[D]").astype(float)
    assert limits == pytest.approx(charts_of(result)["rt"].panels[1].limits(days), abs=0.02)
    tab.get_by_label("To", exact=True).fill("")
    assert scales(tab)[2][:2] == [first, last]


def test_dragging_over_a_chart_zooms_in(visit, result):
    tab = visit(result)
    box = tab.locator(".u-over").first.bounding_box()
    tab.mouse.move(box["x"] + box["width"] / 2, box["y"] + 20)
    tab.mouse.down()
    tab.mouse.move(box["x"] + box["width"] - 3, box["y"] + 20, steps=2)
    tab.mouse.up()
    tab.get_by_label("From", exact=True).wait_for()
    assert scales(tab)[1][:2] == ["2020-08-02", "2020-09-16"]


def test_a_method_is_hidden_in_every_chart_at_once(visit, result):
    tab, green = visit(result), "009e73"
    plots = tab.locator("#methods .plot, #gap .plot").all()
    assert [pixels(plot, green) > 100 for plot in plots] == [True, True]
    tab.locator("#methods").get_by_label("Grid filter").uncheck()
    assert [pixels(plot, green) for plot in plots] == [0, 0]
    assert not tab.locator("#gap").get_by_label("Grid filter").is_checked()
    plots[0].press("End")
    assert reading(plots[0]) == ["16 Sep 2020", "Cori method: 1.00 (0.90 to 1.10)"]


def test_charts_follow_the_theme_and_print_on_white(visit, result):
    tab, on_light = visit(result), "882255"
    plot = tab.locator("#rt .plot").last
    assert pixels(plot, on_light) > 100
    for theme in ({"forced_colors": "none"}, {"forced_colors": "active"}):
        tab.emulate_media(color_scheme="dark", **theme)
        for _ in range(60):  # the page hears of the change a frame or more later
            tab.evaluate("new Promise(requestAnimationFrame)")
            if not pixels(plot, on_light):
                break
        assert pixels(plot, on_light) == 0
    tab.emulate_media(forced_colors="none")
    tab.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert pixels(plot, on_light) > 100
    tab.emulate_media(media="print")
    assert plot.locator("canvas").is_visible()
    assert tab.locator(".toolbar").is_hidden()


def test_on_a_phone_values_open_on_the_screen_and_axes_have_dates_and_a_year(visit, full_result):
    tab = visit(full_result)
    tab.set_viewport_size({"width": 340, "height": 600})
    tab.reload()
    plot = tab.locator("#rt .plot").last
    plot.evaluate("e => e.scrollIntoView({block: 'end'})")
    plot.tap()
    box = plot.locator(".readout").bounding_box()
    assert 0 <= box["y"] < box["y"] + box["height"] <= 600.5
    assert "zoom" not in tab.locator("#rt figcaption").inner_text()
    labels = tab.evaluate("charts[1].plot.axes[0]._values")
    assert len(labels) >= 3
    assert labels[0].endswith(str(full_result.account.end.year))


def test_a_phone_shows_it_all_and_focus_never_hides_under_the_toolbar(visit, full_result, overflow):
    tab = visit(full_result, checksum="f" * 64)
    tab.get_by_label("Charts show").select_option("chosen")
    assert overflow() == 0
    tab.locator("summary").last.focus()
    for _ in range(12):
        tab.keyboard.press("Shift+Tab")
        focus, bar = (tab.locator(name).bounding_box() for name in (":focus", ".toolbar"))
        assert focus["y"] >= bar["y"] + bar["height"]


@pytest.mark.parametrize(("days", "file"), [(60, "estimates.csv"), (3000, "estimates.zip")])
def test_a_users_text_stays_text_in_charts_and_downloads(visit, result_of, days, file):
    series = rb.CaseSeries.from_counts([100] * days, region=ODD)
    tab = visit(result_of(series=series, cori=(1.2, 0.1), **{ODD: 1.5}), title=ODD)
    assert tab.locator("h1").inner_text() == ODD
    plot = tab.locator("#methods .plot")
    plot.press("End")
    assert reading(plot)[2] == f"{ODD}: 1.50"
    with tab.expect_download() as saving:
        tab.get_by_role("link", name="Rt by every method").click()
    assert saving.value.suggested_filename == file
    data = saving.value.path().read_bytes()
    if file.endswith("zip"):
        data = zipfile.ZipFile(io.BytesIO(data)).read("estimates.csv")
    rows = list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"))))
    assert len(rows) == 2 * days
    assert [rows[-1][name] for name in ("region", "method", "mean")] == [f"'{ODD}"] * 2 + ["1.5"]


def test_without_scripts_the_answer_and_a_picture_are_shown(browser, result_of, tmp_path):
    write_region(result_of(cori=(1.2, 0.1)), tmp_path / "report.html", tmp_path / "f", settings={})
    with browser.new_context(java_script_enabled=False, offline=True) as context:
        tab = context.new_page()
        tab.goto((tmp_path / "report.html").as_uri())
        assert "very likely growing" in tab.locator("#answer").inner_text()
        assert tab.get_by_role("img", name="North: cases and Rt").bounding_box()["height"] > 200
        assert tab.locator(".plot:visible, select:visible").count() == 0
