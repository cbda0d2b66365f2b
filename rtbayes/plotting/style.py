"""The look of every Matplotlib figure, with no use of pyplot and no lasting change to rcParams."""

import io
import re
import threading
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib import dates as mdates
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from rtbayes.plotting.palette import INK, MUTED, RULE

_SCRIPTS_BEYOND_DEJAVU = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "Noto Sans Devanagari", "Noto Sans Thai"),
    *("Arial Unicode MS", "Hiragino Sans", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI"),
)
_NOT_IN_XML = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_SAVING = threading.Lock()  # the SVG settings can be given only through the shared rcParams


@cache
def _families() -> list[str]:
    """Naming Matplotlib's last resort makes it draw a sign for a missing glyph, without warning."""
    installed = set(font_manager.get_font_names())
    wanted = ("DejaVu Sans", *_SCRIPTS_BEYOND_DEJAVU, "Last Resort High-Efficiency")
    return [family for family in wanted if family in installed]


@cache
def _usual_glyphs() -> frozenset[str]:
    font = font_manager.get_font(font_manager.findfont("DejaVu Sans:bold"))
    return frozenset(["\n", *map(chr, font.get_charmap())])


class PlainFigure(Figure):
    """A figure whose text is drawn as written, in any script, and which shows in a notebook."""

    def draw(self, renderer: RendererBase) -> None:
        for text in self.findobj(Text):
            written = _NOT_IN_XML.sub("\ufffd", text.get_text())
            text.set_text(written)
            if "$" in written and r"\mathdefault" not in written:  # spare a log axis's own labels
                text.set_parse_math(False)
            if not _usual_glyphs().issuperset(written):
                text.set(fontfamily=_families(), fontweight="normal")  # not all come in bold
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def new_figure(width: float = 9.0, height: float = 4.5, **options: Any) -> Figure:
    """An empty figure of this size in inches, by default with constrained layout."""
    options = {"layout": "constrained", "facecolor": "white"} | options
    figure = PlainFigure(figsize=(width, height), **options)
    FigureCanvasAgg(figure)
    return figure


def tidy(axes: Axes, title: str = "", *, x: str = "", y: str = "") -> Axes:
    """Give axes the house style, with a title on the left and labels for x and y."""
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(MUTED)
    axes.tick_params(colors=MUTED, labelsize=9, length=3)
    axes.tick_params(axis="y", which="both", length=0)
    axes.grid(axis="y", color=RULE, linewidth=0.8)
    axes.set_axisbelow(True)
    axes.set_title(title, loc="left", fontsize=10.5, fontweight="bold", color=INK)
    axes.set_xlabel(x, color=MUTED, fontsize=9.5)
    axes.set_ylabel(y, color=MUTED, fontsize=9.5)
    return axes


def date_axis(axes: Axes) -> None:
    """Label the x axis with dates, as briefly as their span allows."""
    locator = mdates.AutoDateLocator(minticks=3, maxticks=8)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))


def save_figure(
    figure: Figure, stem: Path, formats: tuple[str, ...] = ("png", "svg"), creator: str = "rtbayes"
) -> list[Path]:
    """Write a file of each format, the same bytes each time, and return their paths."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    paths = [stem.with_name(f"{stem.name}.{kind}") for kind in formats]
    settings: Any = {"svg.hashsalt": "rtbayes", "svg.fonttype": "none", "pdf.fonttype": 42}
    with _SAVING, mpl.rc_context(settings):
        for path in paths:
            undated = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}.get(path.suffix, {})
            figure.savefig(path, dpi=max(figure.dpi, 130), metadata={"Creator": creator, **undated})
    return paths
