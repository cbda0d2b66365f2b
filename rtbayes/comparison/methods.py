"""The table of built-in methods, and SPEC to estimator."""

import pkgutil
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from rtbayes.comparison.program import Program
from rtbayes.core.assumptions import Assumptions
from rtbayes.core.errors import InputError, suggest
from rtbayes.core.estimate import Declarations, Estimate, Estimator, label_of
from rtbayes.core.series import CaseSeries
from rtbayes.core.specs import build, spec_name, split_spec
from rtbayes.screening.cautions import made_by
from rtbayes.screening.equivalent import is_plain

if TYPE_CHECKING:
    from rtbayes.bayesian.model import Model

type Method = "str | Estimator | Model"

# Each is imported when it is first named, so that a run pays only for the methods that it uses.
METHODS = {
    "finite-difference": "deterministic.finite_difference:FiniteDifference",
    "spline": "deterministic.spline:Spline",
    "growth": "deterministic.growth:Growth",
    "removal": "deterministic.removal:Removal",
    "case-ratio": "deterministic.case_ratio:CaseRatio",
    "sir-fit": "deterministic.sir_fit:SIRFit",
    "wallinga-teunis": "deterministic.wallinga_teunis:WallingaTeunis",
    "grid": "bayesian.grid:Grid",
    "cori": "bayesian.cori:Cori",
    "random-walk": "bayesian.random_walk:RandomWalk",
}


def parse_method(spec: str) -> Estimator:
    """The built-in estimator that a SPEC such as ``grid:sigma=0.25`` describes.

    It never makes a Program, so the SPEC may come from a saved folder or any other file.
    """
    name, settings = split_spec(spec)
    if name not in METHODS:
        raise InputError(f"'{name}' is no method. {suggest(name, [*METHODS, Program.name])}")
    return build(_class_of(name), settings, spec)


def as_program(method: object) -> Program | None:
    """The Program that a method is, or that its SPEC names. Only for what the caller has given."""
    if isinstance(method, str) and spec_name(method) == Program.name:
        return build(Program, split_spec(method)[1], method)
    return method if isinstance(method, Program) else None


def _class_of(name: str) -> Any:
    return pkgutil.resolve_name(f"rtbayes.{METHODS[name]}")


def is_built_in(estimator: object) -> bool:
    """Whether its SPEC makes it again, which is not so for a subclass."""
    name = Declarations.of(estimator).name
    return name in METHODS and type(estimator) is _class_of(name)


class Labelled(dict[str, Estimator]):
    """Estimators by label, which keep their labels when they are given as ``methods`` again."""


def resolve(methods: Method | Iterable[Method]) -> Labelled:
    """Estimators by label, in the order given. A SPEC as typed is its own label.

    A program's label has no folder in it. ``methods`` must be the caller's, since programs run.
    """
    if isinstance(methods, Labelled):
        return methods
    resolved = Labelled()
    given = methods if isinstance(methods, Iterable) and not isinstance(methods, str) else [methods]
    for method in given:
        method = as_program(method) or method
        if isinstance(method, type) or not isinstance(method, str | Estimator):
            method = _own_model(method, taken=resolved)
        label = method if isinstance(method, str) else label_of(method)
        if label in resolved and repr(method) != repr(resolved[label]) and "/" in repr(method):
            label += f" ({len(resolved) + 1})"  # its file has the same name in another folder
        if label in resolved:
            raise InputError(f"The method '{label}' is given twice. Keep one, or change a setting.")
        resolved[label] = parse_method(method) if isinstance(method, str) else method
    if not resolved:
        raise InputError(f"No method is given. Choose from: {', '.join(METHODS)}.")
    return resolved


def _own_model(model: object, taken: Collection[str]) -> Estimator:
    """A bare Model as a method, with a name of its own."""
    from rtbayes.bayesian.model import Model
    from rtbayes.bayesian.random_walk import ModelMethod

    if not isinstance(model, Model):
        raise InputError(
            f"{model!r} is not a method. Give a SPEC, a Model, or an instance of a class with "
            "fit(series, assumptions, *, seed=None)."
        )
    earlier = sum(label.startswith(ModelMethod.name) for label in taken)
    return ModelMethod(model, ModelMethod.name + f"-{earlier + 1}" * bool(earlier))


def is_random_walk(estimator: object) -> bool:
    return Declarations.of(estimator).name == "random-walk"


def with_renewal_settings(estimators: Mapping[str, Any], **settings: Any) -> Labelled:
    """Give each renewal model these settings, such as ``pool=True``. Labels stay as they are.

    A setting of None, False or 0 days was not asked for, and leaves the method's own.
    """
    asked = {
        k: v for k, v in settings.items() if v or (v is not None and k == "offspring_dispersion")
    }
    if asked and not any(map(is_random_walk, estimators.values())):
        option = "--" + next(iter(asked)).replace("_", "-")
        raise InputError(f"{option} needs the renewal model. Add --method random-walk.")
    return Labelled(
        (label, replace(estimator, **asked) if asked and is_random_walk(estimator) else estimator)
        for label, estimator in estimators.items()
    )


def default_methods(series: CaseSeries) -> tuple[str, ...]:
    """What ``compare`` runs unless told otherwise."""
    if not is_plain(series):
        return ("growth", "spline", "random-walk")
    if series.is_daily:
        return ("finite-difference", "spline", "grid", "random-walk")
    return ("growth", "spline", "cori", "random-walk")


def for_regions(
    estimators: Mapping[str, Estimator], regions: Sequence[CaseSeries], assumptions: Assumptions
) -> dict[str, Estimator]:
    """Settle, before any fit, the settings that depend on all the regions of a run together.

    An estimator with such settings has a ``for_regions(regions, assumptions)`` of its own.
    """
    return {
        label: e.for_regions(regions, assumptions) if hasattr(e, "for_regions") else e
        for label, e in estimators.items()
    }


def fit_labelled(
    label: str, estimator: Estimator, series: CaseSeries, assumptions: Assumptions, seed: int | None
) -> Estimate:
    """Fit any estimator, built in or not, and complete what its Estimate left unsaid."""
    estimate = estimator.fit(series, assumptions, seed=seed)
    if not isinstance(estimate, Estimate):
        raise InputError(
            f"The fit of '{label}' returned a {type(estimate).__name__}. Return an Estimate, "
            "from Estimate.from_samples or Estimate.from_interval."
        )
    return replace(made_by(estimate, estimator, series, assumptions), method=label)
