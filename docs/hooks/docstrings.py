"""A Griffe extension that prepares the source's docstrings and signatures for the site."""

import re
from typing import Any

import griffe

_ROLE = re.compile(r":(?:class|func|meth|attr|mod|data):`~?([^`]+)`")


class ForTheSite(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Turn reStructuredText's roles and literal blocks into Markdown."""
        if obj.docstring:
            obj.docstring.value = _ROLE.sub(r"`\1`", obj.docstring.value).replace("::\n", ":\n")

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        """List a method even if its signature says it all."""
        func.docstring = func.docstring or griffe.Docstring("", parent=func)

    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: Any) -> None:
        """Griffe would take a bare ClassVar for a field of its dataclass."""
        if str(attr.annotation) == "ClassVar":
            attr.annotation = None
