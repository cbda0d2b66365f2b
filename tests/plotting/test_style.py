import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pytest

import rtbayes as rb
from rtbayes.comparison.methods import METHODS
from rtbayes.plotting.palette import method_colours
from rtbayes.plotting.style import date_axis, new_figure, save_figure, tidy

DAYS = np.arange("2020-03-01", "2020-03-31", dtype="datetime64[D]")


def estimate(**more):
    return rb.Estimate.from_interval(DAYS, [1.2] * 30, [1.0] * 30, [1.4] * 30, **more)


def test_saving_gives_the_same_bytes_and_leaves_matplotlib_as_it_was(tmp_path):
    before = dict(mpl.rcParams.copy())
    first, second = (save_figure(estimate().plot(), tmp_path / name) for name in ("a.1", "b"))
    assert [path.name for path in first] == ["a.1.png", "a.1.svg"]
    assert [path.read_bytes() for path in first] == [path.read_bytes() for path in second]
    assert dict(mpl.rcParams.copy()) == before


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["$x$", r"$\nonsense{$", "東京", "_hidden"])
def test_names_are_drawn_as_written_without_warnings(tmp_path, caplog, name):
    _, svg = save_figure(estimate(region=name, method=name).plot(), tmp_path / "rt")
    assert f">{name}: Rt" in svg.read_text("utf-8")
    assert f">{name}<" in svg.read_text("utf-8")
    assert not caplog.records


def test_a_log_axis_keeps_its_powers_of_ten(tmp_path):
    figure = new_figure()
    axes = tidy(figure.subplots(), "$a$")
    axes.semilogy(DAYS, np.logspace(0, 4, 30))
    date_axis(axes)
    (svg,) = save_figure(figure, tmp_path / "log", ("svg",))
    assert ">$a$<" in svg.read_text("utf-8")
    assert r">$\mathdefault" not in svg.read_text("utf-8")


def test_a_method_keeps_its_colour_and_shares_it_with_no_other():
    labels = [*METHODS, "external", "grid:sigma=0.1", "Mine"]
    colours = method_colours(labels)
    assert len(set(colours.values())) == len(labels)
    assert method_colours(["cori:window=3"])["cori:window=3"] == colours["cori"]


def test_plotting_needs_no_pyplot_and_importing_needs_no_matplotlib():
    script = (
        "import sys, rtbayes as rb, rtbayes.report\n"
        "assert 'matplotlib' not in sys.modules\n"
        "assert rb.Estimate(['2020-03-01'], [1.0]).plot()._repr_png_().startswith(b'\\x89PNG')\n"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
