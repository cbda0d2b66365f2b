"""The options that ``compare`` and ``estimate`` share beyond those of every model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtbayes.cli.terminal import say

if TYPE_CHECKING:
    from collections.abc import Mapping

    from rtbayes.batch.cluster import Cluster

SUSPECT, SOME_FAILED = 3, 4


def _option(metavar: str, help: str, panel: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel, **more)


@dataclass(frozen=True)
class RunOptions:
    reference: Annotated[
        str | None,
        _option(
            "LABEL",
            "The yardstick of a comparison: a --method as typed. By default the first random walk.",
            "Model",
        ),
    ] = None
    forecast: Annotated[
        int, _option("DAYS", "Let the random walk look this far ahead.", "Model", min=0)
    ] = 0
    workers: Annotated[
        int | None, _option("N", "Share the regions among N local processes.", "Many regions")
    ] = None
    scheduler: Annotated[
        str | None, _option("ADDRESS", "Run on this Dask scheduler's workers.", "Many regions")
    ] = None

    def cluster(self) -> "Cluster":
        from rtbayes.batch.cluster import Cluster

        return Cluster(self.workers, self.scheduler)


def exit_if_any(failed: "Mapping[str, str]") -> None:
    """List the failed regions, and exit with their code."""
    for region, cause in failed.items():
        say(f"failed: {region}: {cause}")
    if failed:
        raise typer.Exit(SOME_FAILED)
