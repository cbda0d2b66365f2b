"""``rtbayes example``: a small simulated data set or an R script to try."""

from pathlib import Path
from typing import Annotated

import typer

from rtbayes.cli.terminal import say
from rtbayes.core.errors import InputError
from rtbayes.examples import FILES, example


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of: {', '.join(FILES)}.")],
) -> None:
    """Write simulated data to NAME.csv in this folder, or an R script to NAME.R."""
    source = example(name)
    target, content = Path(source.name), source.read_bytes()
    if not (target.is_file() and target.read_bytes() == content):
        try:
            with target.open("xb") as file:
                file.write(content)
        except FileExistsError:
            raise InputError(
                f"'{target}' is here already, and is not the example. Move it, or use another "
                "folder."
            ) from None
    use = (
        "with simulated data" if target.suffix == ".csv" else f"for --method program:file={target}"
    )
    say(f"Wrote {target}, {use}.")
