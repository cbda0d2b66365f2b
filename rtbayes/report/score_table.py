"""One table of scores, for the terminal, Markdown and LaTeX."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from rich import box
from rich.table import Table

from rtbayes.core.wording import UNKNOWN, printable

_IN_LATEX = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {sign: f"{{{sign}}}" for sign in "[]*"}
_IN_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_IN_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"}
_DOCUMENT = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs,float}
\begin{document}

%s
\end{document}
"""


@dataclass(frozen=True)
class ScoreTable:
    """Each method's rows, with the real-time ones set apart where the rows say which they are.

    Attributes:
        columns: By header, a column of ``rows`` and its format, with a colon between them.
    """

    title: str
    rows: pd.DataFrame
    columns: Mapping[str, str]

    def _cells(self) -> list[list[str]]:
        rows, lines = self.rows, []
        kinds = {"": rows}
        if "real_time" in rows:
            kinds = {"in real time": rows[rows.real_time], "smoothers": rows[~rows.real_time]}
        for kind, of_kind in kinds.items():
            if kind and len(of_kind):
                lines.append([f"{kind}:", *[""] * len(self.columns)])
            for method, own in of_kind.groupby("method", sort=False):
                for line, row in enumerate(own.to_dict("records")):
                    cells = [_cell(row, *column.split(":")) for column in self.columns.values()]
                    lines.append(["" if line else f" {method}", *cells])
        return [list(map(printable, line)) for line in lines]

    def __rich__(self) -> Table:
        table = Table(title=printable(self.title), title_justify="left", title_style="bold")
        table.box, table.pad_edge, table.show_edge = box.SIMPLE_HEAD, False, False
        table.padding = (0, 1, 0, 0)
        table.add_column("", overflow="fold")
        for header in self.columns:
            table.add_column(header, justify="right", no_wrap=True)
        for line in self._cells():
            table.add_row(*line)
        return table

    def markdown(self) -> str:
        header, *body = (map(_markdown, line) for line in [["", *self.columns], *self._cells()])
        rule = [":--", *["--:"] * len(self.columns)]
        lines = "".join(f"| {' | '.join(line)} |\n" for line in (header, rule, *body))
        return f"**{_markdown(self.title)}**\n\n{lines}"

    def latex(self) -> str:
        cells = pd.DataFrame(self._cells(), columns=list(map(_latex, ["", *self.columns])))
        shown = cells.style.hide().format(_latex)
        layout = {"column_format": "l" + "r" * len(self.columns), "position": "H"}
        return shown.to_latex(
            caption=_latex(self.title), hrules=True, position_float="centering", **layout
        )


def documents(tables: Iterable[tuple[str, ScoreTable]]) -> dict[str, str]:
    """For each name, the files that hold its tables. That of LaTeX is a whole document."""
    tables, files = list(tables), {}
    for name in dict(tables):
        own = [table for key, table in tables if key == name]
        files[f"{name}.md"] = "\n".join(table.markdown() for table in own)
        files[f"{name}.tex"] = _DOCUMENT % "\n".join(table.latex() for table in own)
    return files


def _cell(row: Mapping[Any, Any], name: str, spec: str) -> str:
    """A value, and its standard error if the row has one."""
    error = row.get(f"{name}_se")
    doubt = "" if pd.isna(error) else f" ±{error:{spec.lstrip('+')}}".replace("±0.", "±.")
    return (UNKNOWN if pd.isna(row[name]) else format(row[name], spec)) + doubt


def _one_line(text: str) -> str:
    return " ".join(printable(text).split())


def _markdown(text: str) -> str:
    """Markup is escaped. HTML is written as entities, which every renderer leaves alone."""
    return re.sub(r"[\\`*_\[\]|]", r"\\\g<0>", _one_line(text)).translate(
        {ord(sign): f"&#{ord(sign)};" for sign in "&<>~$"}
    )


def _latex(text: str) -> str:
    """pandas' own escapes miss a leading bracket or star, and signs that print as others."""
    escaped = _one_line(text).translate(str.maketrans(_IN_LATEX))
    return re.sub(r"^-(?=\d)", "$-$", escaped)
