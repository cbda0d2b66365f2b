"""The groups of options that several commands share, and what makes Typer take them as groups."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

import rtbayes as rb
from rtbayes.core.errors import InputError

if TYPE_CHECKING:
    from rtbayes.batch.cluster import Cluster
    from rtbayes.comparison.methods import Labelled, Method
    from rtbayes.comparison.plan import Settings


def options_under(heading: str | None) -> Callable[..., Any]:
    """What makes the options that ``--help`` lists under this heading."""
    return lambda metavar, help, *names, **more: typer.Option(
        *names, metavar=metavar, help=help, rich_help_panel=heading, **more
    )


_option, _many = options_under("Model"), options_under("Many regions")


class GroupedHelp(TyperCommand):
    """A command whose help lists its options by group, with placeholders and not Python's types."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        parameters: list[Any] = self.get_params(ctx)
        for p in parameters:
            if p.param_type_name == "argument":
                groups["Arguments"].append((p.metavar or p.name.upper(), p.help or ""))
                continue
            usage = " ".join(filter(None, [" / ".join(p.opts + p.secondary_opts), p.metavar]))
            default = f" [default: {p.default}]" if p.default and not p.is_flag else ""
            text = (p.help or "") + (" [required]" if p.required else default)
            groups.setdefault(getattr(p, "rich_help_panel", None) or "Options", []).append(
                (usage, text)
            )
        for heading, rows in groups.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)


SettingsFile = Annotated[
    str | None,
    typer.Option(metavar="FILE.toml", help="Options, exclusions, and options for single regions."),
]


def with_groups(command: Callable[..., None], *, settings: bool) -> Callable[..., None]:
    """Show Typer each dataclass parameter as its fields, and hand the command the dataclass.

    With ``settings`` it shows that option too, which is dealt with before the command runs.
    """
    groups: dict[str, Any] = {}
    by_name = inspect.Parameter.KEYWORD_ONLY
    flat = [
        inspect.Parameter("settings", by_name, default=None, annotation=SettingsFile)
    ] * settings
    for parameter in inspect.signature(command).parameters.values():
        kind = parameter.annotation
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            groups[parameter.name] = kind
            flat += inspect.signature(kind).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def run(settings: str | None = None, **values: Any) -> None:
        made = {
            name: group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        command(**values, **made)

    keywords = [parameter.replace(kind=by_name) for parameter in flat]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


@dataclass(frozen=True)
class AssumptionOptions:
    generation: Annotated[
        str | None,
        _option(
            "SPEC",
            "The generation interval, which is required: gamma:mean=5,sd=2.5, sir:mean=7, a "
            "CSV of day,probability, or one of `rtbayes presets`.",
        ),
    ] = None
    delay: Annotated[
        str | None,
        _option("SPEC", "The delay from infection or onset to report. A+B is one, then the other."),
    ] = None
    truncation: Annotated[
        str | None,
        _option(
            "SPEC",
            "How complete the last days are: complete:0=0.2,1=0.5,2=0.8, or the distribution of "
            "the wait until a case is in the file. If they are complete, give final.",
        ),
    ] = None
    longest_incubation: Annotated[
        int | None,
        _option(
            "DAYS", "For the rule that an outbreak is over after twice this long without a case."
        ),
    ] = None
    last_exposure: Annotated[
        str | None,
        _option("DATE", "The last day on which anybody could be infected, for that rule."),
    ] = None
    detected: Annotated[
        float | None,
        _option("SHARE", "The share of an outbreak's last cases that is found; default 0.8."),
    ] = None

    def assumptions(self) -> "rb.Assumptions":
        from rtbayes.core.presets import INTERVALS

        if self.generation is None:
            raise InputError(
                "Rt depends on the generation interval, so there is no default. Give one, such as "
                "--generation gamma:mean=5,sd=2.5, or a preset (`rtbayes presets` has their "
                f"sources): {', '.join(INTERVALS)}."
            )
        return rb.Assumptions(**asdict(self))

    def if_given(self) -> "rb.Assumptions | None":
        """The damped trend and the flat line need none, unless there is a truncation."""
        return self.assumptions() if self.generation or self.truncation else None


@dataclass(frozen=True)
class MethodOptions:
    methods: Annotated[
        list[str] | None,
        _option(
            "SPEC", "A method and its settings, such as grid:sigma=0.25. Repeatable.", "--method"
        ),
    ] = None
    level: Annotated[float, _option("SHARE", "The probability within each interval.")] = 0.95
    seed: Annotated[int, _option("N", "The seed of everything random.", min=0)] = 0

    def __post_init__(self) -> None:
        from rtbayes.core.estimate import check_level

        check_level(self.level)


@dataclass(frozen=True)
class RenewalOptions:
    pool: Annotated[
        bool,
        _option(None, "Let the regions borrow strength from each other in the renewal model."),
    ] = False
    offspring_dispersion: Annotated[
        float | None,
        _option(
            "K",
            "The dispersion of the number of people whom one case infects. The smaller it is, the "
            "more superspreading: about 0.16 for SARS.",
        ),
    ] = None

    def given_to(self, methods: Iterable["Method"]) -> "Labelled":
        """These methods by label, with the options set on each renewal model among them."""
        from rtbayes.comparison.methods import resolve, with_renewal_settings

        return with_renewal_settings(resolve(methods), **asdict(self))


@dataclass(frozen=True)
class WorkerOptions:
    workers: Annotated[int | None, _many("N", "Share the work among N local processes.")] = None
    scheduler: Annotated[str | None, _many("ADDRESS", "Run on this Dask scheduler's workers.")] = (
        None
    )

    def cluster(self) -> "Cluster":
        from rtbayes.batch.cluster import Cluster

        return Cluster(self.workers, self.scheduler)


@dataclass(frozen=True)
class RunOptions:
    reference: Annotated[
        str | None,
        _option(
            "LABEL",
            "The method that the others are compared with, as typed. By default the renewal model.",
        ),
    ] = None
    forecast: Annotated[
        int, _option("DAYS", "Let the renewal model look this far ahead.", min=0)
    ] = 0

    def settings(self, chosen: MethodOptions, renewal: RenewalOptions, **more: Any) -> "Settings":
        from rtbayes.comparison.plan import Settings

        return Settings(**asdict(chosen) | asdict(self) | asdict(renewal) | more)
