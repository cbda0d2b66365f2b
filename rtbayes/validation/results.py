"""What ``validate`` and ``backtest`` return."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Self

import pandas as pd

from rtbayes.core.wording import printable
from rtbayes.storage.folder import write_results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(pd.DataFrame):
    """A DataFrame of scores that also holds the run's other tables. A part of it is a plain one.

    Attributes:
        tables: Every table of the run, by the name of its file.

    Examples:
        >>> import rtbayes as rb
        >>> epidemics = rb.simulate("waves", "gamma:mean=5,sd=2.5", replicates=2, seed=1)
        >>> scores = rb.validate(epidemics, ["cori", "growth"])
        >>> list(scores.tables), list(scores.figures())
        (['scores_summary', 'scores', 'differences'], ['scores', 'crossings'])
        >>> scores.documents()["differences.tex"].splitlines()[-1]
        '\\\\end{document}'
        >>> scores.conclusions()[0].startswith("waves, in hindsight:")
        True
    """

    _metadata = ["tables", "_command"]  # noqa: RUF012  pandas' way to declare attributes
    tables: dict[str, pd.DataFrame]
    _command: str

    @classmethod
    def _of(cls, command: str, rows: str, tables: Mapping[str, pd.DataFrame]) -> Self:
        results = cls(tables[rows])
        results.tables, results._command = dict(tables), command
        return results

    def conclusions(self) -> list[str]:
        """For each comparison, which method was best, by how much and how surely."""
        from rtbayes.report.validation import conclusions

        return list(conclusions(self.tables))

    def figures(self) -> dict[str, "Figure"]:
        """The Matplotlib figures, by the names of their files."""
        from rtbayes.report.validation import figures

        return figures(self.tables)

    def documents(self) -> dict[str, str]:
        """The tables as Markdown and LaTeX, by the names of their files, like ``real_time.tex``."""
        from rtbayes.report.score_table import documents
        from rtbayes.report.validation import shown_tables

        return documents(shown_tables(self.tables))

    def save(self, folder: str | Path, record: Mapping[str, bytes] | None = None) -> str:
        """Write all of these as ``--out`` does, and return a sentence that lists the files.

        ``record`` holds further files by name, such as a command's settings.
        """
        texts = self.documents()
        texts["conclusions.txt"] = "".join(f"{printable(line)}\n" for line in self.conclusions())
        files = self.tables | texts
        return write_results(Path(folder), self._command, files, self.figures(), record)
