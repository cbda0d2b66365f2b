"""Run ``rtbayes ARGUMENTS``, then print its CPU seconds: before NUTS, within NUTS, and in all."""

import os
from typing import Any

import nutpie

from rtbayes.cli import main

marks: list[float] = []
sample = nutpie.sample


def now() -> float:
    return sum(os.times()[:4])


def watched(*arguments: Any, **options: Any) -> Any:
    marks.append(now())
    trace = sample(*arguments, **options)
    marks.append(now())
    return trace


nutpie.sample = watched
try:
    main()
finally:
    if marks:
        print(marks[0], sum(marks[1::2]) - sum(marks[::2]), now())
