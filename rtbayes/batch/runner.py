"""Running one function over many items, such as regions or releases, with progress and resuming."""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing

from rtbayes.batch.checkpoints import Checkpoints
from rtbayes.batch.cluster import Cluster, Failure
from rtbayes.core import progress
from rtbayes.core.errors import InputError


def run[T, R](
    function: Callable[[T], R],
    items: Sequence[T],
    cluster: Cluster | None = None,
    *,
    doing: str,
    resume: bool = False,
) -> Generator[R | Failure]:
    """Each item's result, or why it has none, in the order of the items.

    Args:
        function: A function of a module, or a ``functools.partial`` of one.
        cluster: Where to run. By default, in this process.
        doing: The word on the progress bar, such as "Nowcasting".
        resume: Keep each result on disk until all are done, so that the same call after an
            interruption does only what is missing.
    """
    kept = Checkpoints(function, items) if resume and len(items) > 1 else None
    ready: dict[int, R | Failure] = kept.load() if kept else {}
    if ready:
        progress.say(f"Resumed: {len(ready):,} of {len(items):,} were already done.")
    missing = [position for position in range(len(items)) if position not in ready]
    todo = [items[position] for position in missing]
    with closing(arrivals(function, todo, cluster, doing=doing, done=len(ready))) as arriving:
        for due in range(len(items)):
            while due not in ready:
                number, outcome = next(arriving)
                ready[missing[number]] = outcome
                if kept and not isinstance(outcome, Failure):
                    kept.save(missing[number], outcome)
            if kept and due == len(items) - 1:
                kept.clear()
            yield ready.pop(due)


def arrivals[T, R](
    function: Callable[[T], R],
    items: Sequence[T],
    cluster: Cluster | None = None,
    *,
    doing: str,
    done: int = 0,
) -> Generator[tuple[int, R | Failure]]:
    """Each item's position and outcome as it arrives. ``done`` more count as finished already."""
    total = done + len(items)
    with (
        progress.step(doing, total if total > 1 else None) as show,
        closing((cluster or Cluster()).map(function, items)) as arriving,
    ):
        for count, arrival in enumerate(arriving, done + 1):
            show(count)
            yield arrival


def nothing_usable(failed: Mapping[str, str]) -> InputError:
    """The refusal for a run in which every region failed."""
    region, cause = next(iter(failed.items()))
    if len(failed) == 1:
        return InputError(cause)
    return InputError(f"All {len(failed):,} regions failed. The first is '{region}': {cause}")
