"""The options that check somebody else's Rt against the same counts."""

import dataclasses
from dataclasses import dataclass
from typing import Annotated, Any

from rtbayes.cli.options import options_under
from rtbayes.core.errors import InputError

_option = options_under("Somebody else's Rt")


@dataclass(frozen=True)
class AgainstOptions:
    against: Annotated[
        str | None,
        _option("FILE", "A table of date and Rt, or EpiEstim's export, to add as `external`."),
    ] = None
    against_column: Annotated[str | None, _option("COLUMN", "Its column of Rt.")] = None
    against_date: Annotated[str | None, _option("COLUMN", "Its column of dates.")] = None
    against_lower: Annotated[str | None, _option("COLUMN", "Its column of lower bounds.")] = None
    against_upper: Annotated[str | None, _option("COLUMN", "Its column of upper bounds.")] = None
    against_where: Annotated[
        list[str] | None, _option("COLUMN=VALUE", "Keep only these of its rows. Repeatable.")
    ] = None
    against_region: Annotated[str | None, _option("NAME", "Its name for the region.")] = None
    against_level: Annotated[
        float | None, _option("SHARE", "The probability within its bounds, such as 0.9.")
    ] = None
    against_start: Annotated[
        str | None, _option("DATE", "The date of day 1, if it numbers its days.")
    ] = None
    against_method: Annotated[
        str | None, _option("SPEC", "The method that its author says they used, to be rerun.")
    ] = None

    @property
    def settings(self) -> dict[str, Any]:
        return {name: v for name, v in dataclasses.asdict(self).items() if v not in (None, [])}

    @property
    def recorded(self) -> dict[str, Any]:
        """The settings for the report, without a file's folder or a URL's password or token."""
        from rtbayes.comparison.methods import resolve
        from rtbayes.settings.files import without_folder

        label = self.against_method and next(iter(resolve(self.against_method)))
        shown = {"against": without_folder(self.against or ""), "against_method": label}
        return {key: shown.get(key, value) for key, value in self.settings.items()}

    def arguments(self) -> dict[str, Any]:
        """The options as the Settings of a comparison take them."""
        if self.against is None and self.settings:
            option = next(iter(self.settings)).replace("_", "-")
            raise InputError(f"--{option} describes somebody else's Rt. Add --against FILE.")
        own = {"against": self.against, "against_method": self.against_method}
        return own | {"against_options": {k: v for k, v in self.settings.items() if k not in own}}
