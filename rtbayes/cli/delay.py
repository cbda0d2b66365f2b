"""``rtbayes delay``: a delay or a serial interval from a line list."""

import dataclasses
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import rtbayes as rb
from rtbayes.cli.options import options_under
from rtbayes.cli.terminal import NoteLog, exit_if_any, progress_bars, say
from rtbayes.core.errors import InputError
from rtbayes.core.wording import write_csv

if TYPE_CHECKING:
    from rtbayes.outbreak.delay import Delays

_MOST_REGIONS_IN_WORDS = 5
_SIGNATURE = "rtbayes delay"  # in a figure's metadata: no other file is replaced


_events, _input, _model, _output = map(options_under, ("Events", "Input", "Model", "Output"))


@dataclass(frozen=True)
class DelayOptions:
    """The arguments of :func:`rtbayes.delay`."""

    source: Annotated[
        str, typer.Argument(metavar="FILE", help="A line list, with a row for each case.")
    ]
    from_: Annotated[
        str,
        _events(
            "COLUMN",
            "The first event, such as onset. EARLIEST..LATEST are two columns that bound it.",
            "--from",
        ),
    ]
    to: Annotated[str | None, _events("COLUMN", "The second event, or EARLIEST..LATEST.")] = None
    id: Annotated[
        str | None, _events("COLUMN", "For a serial interval: each case's identifier.")
    ] = None
    infector: Annotated[
        str | None, _events("COLUMN", "For a serial interval: who infected the case.")
    ] = None
    as_of: Annotated[
        str | None,
        _input(
            "DATE",
            "The day on which the list was read; by default its last date. none says that every "
            "delay has had time to end.",
        ),
    ] = None
    report_date_column: Annotated[
        str | None, _input("COLUMN", "When each case came into the list, or none.")
    ] = None
    region: Annotated[
        list[str] | None, _input("NAME", "A region to fit. Repeatable; default all.")
    ] = None
    region_column: Annotated[
        str | None, _input("COLUMN", "The column of regions, or none for one fit.")
    ] = None
    where: Annotated[
        list[str] | None, _input("COLUMN=VALUE", "Keep only these rows. Repeatable.")
    ] = None
    start: Annotated[str | None, _input("DATE", "The earliest first event to use.")] = None
    end: Annotated[str | None, _input("DATE", "The latest first event to use.")] = None
    date_format: Annotated[
        str | None, _input("FORMAT", "How dates are written, such as %d/%m/%Y.")
    ] = None
    year: Annotated[int | None, _input("YEAR", "That of the first date, if none has one.")] = None
    weeks: Annotated[str | None, _input("iso|mmwr", "How weeks are numbered.")] = None
    sheet: Annotated[str | None, _input("NAME", "The sheet of a workbook.")] = None
    decimal: Annotated[str | None, _input("MARK", "The decimal mark.")] = None
    encoding: Annotated[str | None, _input("NAME", "The text's encoding.")] = None
    family: Annotated[
        str | None,
        _model("NAME", "gamma, lognormal or weibull. By default all are weighed."),
    ] = None
    methods: Annotated[
        list[str] | None,
        _model("NAME", "maximum-likelihood or posterior; by default both.", "--method"),
    ] = None
    level: Annotated[float, _model("SHARE", "The probability within each interval.")] = 0.95


def command(
    options: DelayOptions,
    out: Annotated[
        Path | None,
        _output(
            "FILE.json",
            "Save the fit, which is then a SPEC for --delay or --generation, and its figure as "
            "FILE.png.",
        ),
    ] = None,
    figure: Annotated[
        Path | None, _output("FILE", "Save the figure here instead: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Estimate a delay or a serial interval from a line list."""
    if figure and figure.suffix not in (".png", ".svg", ".pdf"):
        raise InputError(
            f"A figure cannot be saved as {figure}. End its name in .png, .svg or .pdf."
        )
    # Earlier versions did not sign the figure beside a fit.
    signature = "Matplotlib" if out and out.exists() and not figure else _SIGNATURE
    figure = figure or (out.with_suffix(".png") if out and out.name else None)
    if figure and figure.is_file() and signature.encode() not in figure.read_bytes():
        raise InputError(
            f"'{figure}' is not from {_SIGNATURE}, and the fit's figure would replace it. Move it "
            "away, or give --figure another name."
        )
    with progress_bars():
        delays = rb.delay(**dataclasses.asdict(options))
    _tell(delays)
    write_csv(delays.to_frame(), sys.stdout)
    if out:
        delays.save(out)
        use = "--generation" if options.infector else "--delay"
        say(f"Saved {out}" + (f", a SPEC for {use}." if len(delays.fits) == 1 else "."))
    if figure:
        _save_figure(delays, figure)
    exit_if_any(delays.failed)


def _tell(delays: "Delays") -> None:
    for line in delays.account:
        say(line)
    several = len(delays.fits) + len(delays.failed) > 1
    log = NoteLog(several_regions=several)
    for fit in delays:
        if len(delays.fits) <= _MOST_REGIONS_IN_WORDS:
            say("\n".join([f"\n{fit.region}:" if several else "", *fit.lines()]))
        log.add(fit.region, fit.notes)
    log.say()


def _save_figure(delays: "Delays", path: Path) -> None:
    from rtbayes.plotting.style import save_figure

    try:
        save_figure(delays.plot(), path.with_suffix(""), (path.suffix[1:],), _SIGNATURE)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another.") from None
    say(f"Saved {path}.")
