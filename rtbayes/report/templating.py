"""The Jinja environment of the pages. Everything put into a template is escaped."""

import re
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from rtbayes.core.dates import listed, spell
from rtbayes.core.text import printable
from rtbayes.plotting.svg import Canvas
from rtbayes.report import words

_OPTION = re.compile(r"(?<![\w-])--[a-z][a-z-]{1,20}( \d{4}-\d\d-\d\d(\.\.[\d-]{10})?)?")


def _visible(value: Any) -> Any:
    """Spell out control characters, which could hide or reorder the text around them."""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def prose(text: str) -> Markup:
    """A message with its command-line options set as code."""
    return Markup(_OPTION.sub(r'<code class="option">\g<0></code>', escape(printable(str(text)))))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("rtbayes.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_visible,
        auto_reload=False,
    )
    formats = (words.number, words.percent, words.chance, words.counted, words.short_date)
    environment.filters |= {
        function.__name__: function for function in (*formats, spell, listed, prose)
    }
    environment.filters["css"] = "{:.2%}".format
    environment.tests["known"] = words.known
    environment.globals |= {"between": words.between, "Canvas": Canvas}
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)
