"""The days that a model covers."""

from dataclasses import dataclass

from rtbayes.core.arrays import Days, Floats


@dataclass(frozen=True, eq=False)
class Timeline:
    """What the parts of one model share.

    Attributes:
        dates: The days on which R is estimated.
        lead: The number of earlier days whose infections still matter. A "history" is a vector
            of infections on those days and then on ``dates``.
        rough: Log infections by eye, from smoothed counts, on the day before ``dates`` and on each.
        first_rate: The count a day in the first week.
        first_count: The count of the first report.
    """

    dates: Days
    lead: int
    rough: Floats
    first_rate: float
    first_count: float

    @property
    def days(self) -> int:
        return len(self.dates)
