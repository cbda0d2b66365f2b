"""Running one function over many items, such as regions or releases, with progress and resuming."""

from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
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
    kept: Checkpoints | None = None,
) -> Generator[R | Failure]:
    """Each item's result, or why it has none, in the order of the items.

    Args:
        function: A function of a module, or a ``functools.partial`` of one.
        cluster: Where to run. By default, in this process.
        doing: The word on the progress bar, such as "Nowcasting".
        kept: Where to keep each result, so that the same call after an interruption does only
            what is missing. Results that arrive before their turn wait there too.
    """
    cluster, files = cluster or Cluster(), kept.files_for(function, items) if kept else {}
    done = {position for position, file in files.items() if kept and kept.read(file)}
    if done:
        progress.say(f"Resumed: {len(done):,} of {len(items):,} were already done.")
    missing = [position for position in range(len(items)) if position not in done]
    waiting: dict[int, R | Failure] = {}
    with (
        progress.step(doing, len(items) if len(items) > 1 else None) as show,
        closing(cluster.map(function, [items[position] for position in missing])) as arriving,
    ):
        for due, item in enumerate(items):
            while due not in done:
                number, outcome = next(arriving)
                done.add(position := missing[number])
                show(len(done))
                file = None if isinstance(outcome, Failure) else files.get(position)
                if not (kept and file and kept.save(file, outcome)) or position == due:
                    waiting[position] = outcome
            if kept and due not in waiting:  # another run may have cleared the file meanwhile
                waiting[due] = kept.load(files[due]) or dict(cluster.map(function, [item]))[0]
            yield waiting.pop(due)


def succeeded[R](
    names: Iterable[str], outcomes: Generator[R | Failure], failed: dict[str, str]
) -> Generator[tuple[str, R]]:
    """Each name with its result. The others go into ``failed``. Refuses if none has one."""
    found = False
    with closing(outcomes):
        for name, outcome in zip(names, outcomes, strict=True):
            if isinstance(outcome, Failure):
                failed[name] = outcome.cause
            else:
                found = True
                yield name, outcome
    if not found:
        raise nothing_usable(failed)


def nothing_usable(failed: Mapping[str, str]) -> InputError:
    """The refusal for a run in which every region failed."""
    region, cause = next(iter(failed.items()))
    if len(failed) == 1:
        return InputError(cause)
    return InputError(f"All {len(failed):,} regions failed. The first is '{region}': {cause}")
