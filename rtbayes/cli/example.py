"""``rtbayes example``: a small simulated data set to try things on."""

from pathlib import Path
from typing import Annotated

import typer

from rtbayes.cli.terminal import say
from rtbayes.core.errors import InputError
from rtbayes.examples import example, names


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of: {', '.join(names())}.")],
) -> None:
    """Write a small simulated data set to NAME.csv in this folder."""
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
    say(f"Wrote {target}, with simulated data.")
