"""A chart as PNG and SVG files.

A report has eight or more for each region. Matplotlib takes longer over them than the methods
take to fit, so they are written directly from the layout.
"""

import re
import struct
import zlib
from dataclasses import replace
from html import escape
from itertools import chain
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor, ImageDraw

from rtbayes.plotting.chart import Chart, Range, Values
from rtbayes.plotting.layout import Label, Page, Shape, font, laid_out, shapes, tick_label, tint
from rtbayes.plotting.palette import MUTED, RULE


def save_chart(chart: Chart, stem: Path) -> list[Path]:
    """Write ``stem.png`` and ``stem.svg``, and return their paths."""
    page = laid_out(chart)
    if any(re.search("[^ -~\xa0-ɏΆ-ӿ‐-‧]", label.text) for label in page.labels):
        # Matplotlib finds fonts for scripts other than Latin, Greek and Cyrillic.
        from rtbayes.plotting.figure import draw
        from rtbayes.plotting.style import save_figure

        return save_figure(draw(chart), stem)
    drawn = _with_axes(page, chart.span)
    stem.parent.mkdir(parents=True, exist_ok=True)
    png, svg = (stem.with_name(f"{stem.name}.{kind}") for kind in ("png", "svg"))
    png.write_bytes(_png(_picture(page, drawn)))
    svg.write_text(_svg(page, drawn), "utf-8")
    return [png, svg]


type Drawing = list[tuple[Values, list[Shape]]]
"""Boxes, as left, top, width and height, each with shapes that start from its corner."""


def _with_axes(page: Page, span: Range) -> Drawing:
    """Put each panel's shapes within its frame, and add the labels of its ticks to the page."""
    drawn: Drawing = []
    dates = {np.interp(day, span, (0, page.across)): t for day, t in _date_ticks(span).items()}
    ticks = [np.c_[[x, x], [0, 4]] for x in dates]
    axis = Shape([np.c_[[0, page.across], [0.4, 0.4]], *ticks], MUTED, width=0.8)
    for panel, top, height in page.frames:
        limits, box = panel.limits(span), np.array([page.left, top, page.across, height])
        values, bottom = _value_ticks(limits, 6 if panel.tall else 4), top + height
        grid = Shape([np.c_[span, [value] * 2] for value in values], RULE, width=0.8)
        own = [_placed(tint(shade), span, (0, 1), box) for shade in panel.shades]
        own += [_placed(shape, span, limits, box) for shape in (grid, *shapes(panel, span))]
        drawn += [(box, own), (np.array([page.left, bottom, page.across, 4]), [axis])]
        for x, text in dates.items():
            page.labels.append(Label(text, page.left + x, bottom + 14, anchor="middle"))
        for value, y in zip(values, np.interp(values, limits, (bottom, top)), strict=True):
            page.labels.append(Label(tick_label(value), page.left - 4, y + 3, anchor="end"))
    return drawn


def _value_ticks(limits: Range, most: int) -> Values:
    least = (limits[1] - limits[0]) / most
    step = min(s for s in np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(least)) if s >= least)
    return step * np.arange(np.ceil(limits[0] / step), np.floor(limits[1] / step) + 1)


def _date_ticks(span: Range) -> dict[int, str]:
    """At most eight days with their labels, as closely spaced as that allows."""
    days = np.arange(np.ceil(span[0]), span[1]).astype(int).astype("datetime64[D]")
    for unit, steps in (("D", (1, 2, 7, 14)), ("M", (1, 2, 3, 6)), ("Y", (1, 2, 5, 10, 50))):
        starts = np.intersect1d(days, days.astype(f"datetime64[{unit}]"))
        numbers = starts.astype(f"datetime64[{unit}]").astype(int) - 4 * (unit == "D")  # Mondays
        if fitting := [each for step in steps if len(each := starts[numbers % step == 0]) <= 8]:
            form = {"D": "{0.day} {0:%b}", "M": "{0:%b %Y}", "Y": "{0:%Y}"}[unit]
            return {day.astype(int): form.format(day.item()) for day in fitting[0]}
    return {}


def _placed(shape: Shape, span: Range, limits: Range, box: Values) -> Shape:
    """In points from the corner of the box. A wild value stays within what Pillow can draw."""
    corner, scale = np.array([span[0], limits[1]]), box[2:] / [np.ptp(span), -np.ptp(limits)]
    points = ((np.concatenate(shape.pieces) - corner) * scale).clip(-1e4, 1e4)
    return replace(shape, pieces=np.split(points, np.cumsum([*map(len, shape.pieces)])[:-1]))


def _svg(page: Page, drawn: Drawing) -> str:
    width, height = page.width, page.height
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{height}pt" '
        f'viewBox="0 0 {width} {height}" stroke-linejoin="round">',
        '<rect width="100%" height="100%" fill="white"/>',
    ]
    for box, own in [(np.array([0, 0, width, height]), page.keys), *drawn]:
        frame = '<svg x="{}" y="{}" width="{}" height="{}">'.format(*box)
        parts += [frame, *map(_path, own), "</svg>"]
    parts += [
        f'<text x="{t.x:.1f}" y="{t.y:.1f}" font-family="DejaVu Sans, sans-serif" '
        f'font-size="{t.size}" font-weight="{700 if t.bold else 400}" fill="{t.colour}" '
        f'text-anchor="{t.anchor}">{escape(t.text, quote=False)}</text>'
        for t in page.labels
    ]
    return "\n".join([*parts, "</svg>\n"])


def _path(shape: Shape) -> str:
    course = "".join(("M" + " %.2f" * p.size) % tuple(p.ravel().tolist()) for p in shape.pieces)
    stroke = f'fill="none" stroke="{shape.colour}" stroke-width="{shape.width}"'
    look = stroke if shape.width else f'fill="{shape.colour}" opacity="{shape.opacity}"'
    return f'<path d="{course}" {look}' + ' stroke-dasharray="5 2"' * shape.dashed + "/>"


def _picture(page: Page, drawn: Drawing) -> Image.Image:
    """At two pixels to the point. Pillow leaves edges jagged, so a box is drawn larger first."""
    picture = Image.new("RGB", (round(2 * page.width), round(2 * page.height)), "white")
    for box, own in drawn:
        left, top, width, height = np.round(2 * box).astype(int).tolist()
        large = _painted(Image.new("RGB", (2 * width, 2 * height), "white"), own, 4)
        picture.paste(large.reduce(2), (left, top))
    pen = ImageDraw.Draw(_painted(picture, page.keys, 2))
    for t in page.labels:
        anchor = {"start": "ls", "middle": "ms", "end": "rs"}[t.anchor]
        pen.text((2 * t.x, 2 * t.y), t.text, t.colour, font(2 * t.size, t.bold), anchor)
    return picture


def _png(picture: Image.Image) -> bytes:
    """At 144 dots an inch. Pillow would try each filter on each row, which triples the time."""
    # Each row starts with its filter, 0 for none, which is the padding of the row before.
    rows = b"\0" + picture.tobytes("raw", "RGB", 3 * picture.width + 1)
    chunks = (
        b"IHDR" + struct.pack(">2I5B", *picture.size, 8, 2, 0, 0, 0),  # 8 bits each of RGB
        b"pHYs" + struct.pack(">2IB", 5669, 5669, 1),  # dots a metre
        b"IDAT" + zlib.compress(memoryview(rows)[:-1], 1),
        b"IEND",
    )
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def _painted(picture: Image.Image, own: list[Shape], scale: int) -> Image.Image:
    for shape in own:
        pen = ImageDraw.Draw(picture, "RGBA" if shape.opacity < 1 else "RGB")
        colour = (*ImageColor.getrgb(shape.colour), round(255 * shape.opacity))
        for piece in chain(*map(_dashes, shape.pieces)) if shape.dashed else shape.pieces:
            points = (scale * piece).ravel().tolist()
            if shape.width:
                pen.line(points, colour, round(scale * shape.width))
            else:
                pen.polygon(points, colour)
    return picture


def _dashes(line: Values) -> Values:
    """``[dash, point, x and y]``: five points long, and two apart."""
    along = np.r_[0, np.hypot(*np.diff(line, axis=0).T).cumsum()]
    at = np.arange(0, along[-1], 7)[:, None] + np.linspace(0, 5, 3)
    return np.stack([np.interp(at, along, column) for column in line.T], axis=-1)
