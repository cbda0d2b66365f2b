"""Colours that colour-blind readers can tell apart, from Okabe and Ito's and Paul Tol's sets."""

import colorsys
from collections.abc import Iterable
from itertools import cycle

INK = "#1d2733"
MUTED = "#5b6673"
RULE = "#e2e6ea"
CASES = "#a9b4c0"
WARNING = "#a32116"
PARTIAL = "#e69f00"
LATE = "#a86a00"

_METHODS = {
    "random-walk": "#0072b2",
    "finite-difference": "#d55e00",
    "spline": "#7a3db8",
    "grid": "#009e73",
    "cori": "#882255",
    "growth": "#999933",
    "wallinga-teunis": "#cc79a7",
    "case-ratio": "#e69f00",
    "removal": "#aa4499",
    "sir-fit": "#663300",
    "external": "#000000",
}
_SPARE = ("#332288", "#cc6677", "#44aa99", "#777777", "#56b4e9", "#117733")

PARTS = {
    "timing": "#0072b2",
    "conversion": "#e69f00",
    "smoothing": "#009e73",
    "edge": "#cc79a7",
    "reporting": "#6b3fa0",
    "noise": "#b8bec6",
}
"""The six parts of a gap, in the order in which they are added."""


def method_colours(labels: Iterable[str]) -> dict[str, str]:
    """A colour for each label. A built-in method keeps its own in every figure.

    A second use of one method, with other settings, and a method of the user's get spare colours.
    """
    unused, spare = dict(_METHODS), cycle(_SPARE)
    return {
        label: unused.pop(label.partition(":")[0].strip(), "") or next(spare)
        for label in dict.fromkeys(labels)
    }


def stream_colours(names: Iterable[str]) -> dict[str, str]:
    """A colour for each count of the same infections."""
    return dict(zip(names, cycle(("#d55e00", "#009e73", "#882255", *_SPARE))))


def on_dark(colour: str) -> str:
    """The same hue, light enough for a dark page. Greys swap light for dark."""
    hue, light, saturation = colorsys.rgb_to_hls(*(v / 255 for v in bytes.fromhex(colour[1:])))
    light = 1.12 - light if saturation < 0.3 else max(light, 0.6)
    rgb = colorsys.hls_to_rgb(hue, min(light, 0.92), min(saturation, 0.75))
    return "#" + bytes(round(255 * v) for v in rgb).hex()
