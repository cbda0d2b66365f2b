import io
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from rtbayes.plotting.chart import Axis, Bars, Chart, Line, Panel, day_numbers, shade
from rtbayes.plotting.figure import draw
from rtbayes.plotting.files import save_chart


def chart(title="Rt", days=60):
    """A mark of every kind, with a gap and a wild value."""
    x = day_numbers("2020-03-01") + np.arange(days)
    y = 1 + np.sin(np.arange(days) / 9) / 2
    y[days // 3], y[days // 2] = np.nan, 1e12
    line = Line("Fit", "#0072b2", x, y, y - 0.3, y + 0.3, doubtful=x > x[-5], bold=True)
    bars = Bars("Counts", "#d55e00", x, y / 2, y / 3, y, last=x)
    axis, late = Axis((0, 2), ceiling=2), shade("Late", "#009e73", x[-4:], 0.5)
    panels = [Panel("Both", [line, bars], axis, shades=late, baseline=1, tall=True)]
    return Chart(title, panels, (x[0] - 0.5, x[-1] + 0.5))


def texts(svg):
    return [text.text for text in ElementTree.parse(svg).iterfind(".//{*}text")]


def test_the_picture_is_the_one_that_matplotlib_draws(tmp_path):
    png, _ = save_chart(chart(), tmp_path / "rt")
    draw(chart()).savefig(other := io.BytesIO(), dpi=144)
    ours, theirs = (np.array(Image.open(f).convert("RGB").reduce(8), int) for f in (png, other))
    assert np.mean(theirs.min(axis=2) < 200) > 0.15
    assert np.mean(abs(ours - theirs).max(axis=2) > 50) < 0.01


@pytest.mark.parametrize(
    ("days", "ticks"),
    [
        (6, ["1 Mar", "6 Mar"]),
        (40, ["2 Mar", "9 Mar", "6 Apr"]),
        (200, ["Mar 2020", "Sep 2020"]),
        (9000, ["2025", "2040"]),
    ],
)
def test_the_axes_are_labelled_with_round_dates_and_values(tmp_path, days, ticks):
    _, svg = save_chart(chart(days=days), tmp_path / "rt")
    assert {*ticks, "0", "1", "2"} <= {*texts(svg)}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("title", ["<b>&$x$", "Αθήνα, Київ", "東京"])
def test_a_title_is_written_as_it_is_and_the_bytes_repeat(tmp_path, title):
    first, second = (save_chart(chart(title), tmp_path / name) for name in ("a.1", "b"))
    assert title in texts(first[1])
    assert [path.read_bytes() for path in first] == [path.read_bytes() for path in second]


def test_a_report_by_laplace_imports_none_of_the_slow_libraries(tmp_path):
    script = (
        "import sys, rtbayes as rb\n"
        "series = rb.CaseSeries.from_counts(range(50, 80))\n"
        "assumed = rb.Assumptions('weights:4=1')\n"
        "rb.compare(series, assumed, methods='random-walk:inference=laplace').save(sys.argv[1])\n"
        "slow = {'matplotlib', 'xarray', 'dask', 'pymc', 'scipy.stats', 'scipy.optimize'}\n"
        "assert not slow & {*sys.modules}, slow & {*sys.modules}"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "report"], check=True)
    assert (tmp_path / "report/figures/rt.png").exists()
