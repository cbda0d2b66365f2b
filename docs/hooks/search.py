"""MkDocs hook: let the search find an option that is typed with its dashes.

Lunr reads a leading dash as "not", splits at every other, and drops words such as "as" and "of". So
in the index an option becomes one word, with non-breaking hyphens and an invisible mark at its end.
docs/search.js spells a query in the same way.
"""

import json
import re
from pathlib import Path
from typing import Any

_OPTION = re.compile(r"(?<![\w-])--([a-z]+(?:-[a-z]+)*)")


def on_post_build(config: Any) -> None:
    file = Path(config.site_dir, "search/search_index.json")
    index = json.loads(file.read_bytes())
    for section in index["docs"]:
        section["text"] = _OPTION.sub(_as_one_word, section["text"])
    file.write_text(json.dumps(index), encoding="utf-8")


def _as_one_word(option: re.Match[str]) -> str:
    return "--" + option[1].replace("-", "\N{NON-BREAKING HYPHEN}") + "\N{WORD JOINER}"
