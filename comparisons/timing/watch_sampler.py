"""Run ``rtbayes ARGUMENTS``, then print its CPU seconds: before NUTS, within NUTS, and in all."""

import os
from typing import Any

import nutpie  # noqa: F401 (so that its import counts as start-up)

from rtbayes.bayesian.inference.nuts import sample
from rtbayes.cli import main

marks: list[float] = []
run = sample._run


def now() -> float:
    return sum(os.times()[:4])


def watched(*arguments: Any, **options: Any) -> Any:
    marks.append(now())
    trace = run(*arguments, **options)
    marks.append(now())
    return trace


sample._run = watched
try:
    main()
finally:
    if marks:
        print(marks[0], sum(marks[1::2]) - sum(marks[::2]), now())
