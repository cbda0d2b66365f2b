"""MkDocs hooks: bring in the README, the notebook and the figures, and fill in the reference.

Pages link to files as they lie in the repository, so that they can be read without the site. The
site's root is docs/, so those links are redirected here.
"""

import posixpath
import re
from pathlib import Path
from typing import Any

import nbformat
from mkdocs.structure.files import File, Files
from reference import GENERATED

ROOT = Path(__file__).parents[2]
_MARK = "<!-- generated -->"
_LINK = re.compile(r"\]\((?!https?:)([^)#\s]+)")

# Paths in the repository, and where the site has them.
_PAGES = {"README.md": "index.md", "docs/notebook.ipynb": "notebook.md"}
_AS_TEXT = ("LICENSE", "CITATION.cff", "rtbayes/core/codes.py")
_MOVED = _PAGES | {path: f"{posixpath.basename(path)}.txt" for path in _AS_TEXT}


def on_files(files: Files, config: Any) -> Files:
    figures = [f"figures/{figure.name}" for figure in (ROOT / "figures").glob("*.png")]
    for path in ["README.md", *_AS_TEXT, *figures]:
        files.append(File.generated(config, _in_site(path), abs_src_path=str(ROOT / path)))
    files.append(File.generated(config, "notebook.md", content=_notebook()))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    here = page.file.src_uri
    source = "README.md" if here == "index.md" else f"docs/{here}"

    def redirected(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[1]))
        return f"]({posixpath.relpath(_in_site(target), posixpath.dirname(here) or '.')}"

    markdown = _LINK.sub(redirected, markdown)
    if here == "notebook.md":
        return f"{markdown}\n\n[Download the notebook](notebook.ipynb)"
    return markdown.replace(_MARK, GENERATED[here]()) if _MARK in markdown else markdown


def _in_site(path: str) -> str:
    return _MOVED.get(path, path.removeprefix("docs/"))


def _notebook() -> str:
    cells = nbformat.read(ROOT / "docs/notebook.ipynb", as_version=4).cells
    return "\n\n".join(
        f"```python\n{cell.source}\n```" if cell.cell_type == "code" else cell.source
        for cell in cells
    )
