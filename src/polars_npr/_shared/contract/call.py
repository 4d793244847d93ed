"""The `method` column, which says how a result was made. Only this module writes or reads it.

    lprobust(p=1, kernel=epa, cluster="school", outcome="log(wage)", h=narrowed)

The options come first, then columns and formulas, and last what the data decided. Users' own
words are in quotes there, as in JSON, and so may hold anything.
"""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import lru_cache
from typing import Self


class Finding(StrEnum):
    """What the data decided, which may differ between the groups of one call."""

    NARROWED = "h=narrowed"
    TWO_VALUED = "y=two-valued"
    SHARE = "y=0/1"


_SETTING = re.compile(r'(?:, )?(\w+)=("(?:[^"\\]|\\.)*"|[^,)]+)')
_FINDINGS = re.compile(f"((?:, (?:{'|'.join(Finding)}))*)\\)$")
_FORMULAS = ("outcome", "regressor", "regressor_1", "regressor_2", "by")
_KEY_IS = " := "


@dataclass(frozen=True)
class Call:
    asked: str
    """The text without the findings."""
    findings: tuple[Finding, ...] = ()

    @classmethod
    def of(
        cls,
        name: str,
        options: Mapping[str, object],
        columns: Iterable[tuple[str, str]],
        computed_keys: Iterable[tuple[str, str]],
    ) -> Self:
        """`columns` gives the names or the formula in each role, and `computed_keys` each key's."""
        texts = [*columns, *(("by", _KEY_IS.join(key)) for key in computed_keys)]
        quoted = ((role, json.dumps(text, ensure_ascii=False)) for role, text in texts)
        return cls(f"{name}({', '.join(f'{k}={v}' for k, v in (*options.items(), *quoted))})")

    @staticmethod
    @lru_cache(maxsize=256)
    def read(method: str) -> "Call":
        found = _FINDINGS.search(method)
        if not found:
            return Call(method)
        return Call(method[: found.start()] + ")", tuple(map(Finding, found[1].split(", ")[1:])))

    def __str__(self) -> str:
        return ", ".join((self.asked[:-1], *self.findings)) + self.asked[-1:]

    @property
    def name(self) -> str:
        return self.asked.partition("(")[0]

    @property
    def settings(self) -> dict[str, str]:
        return dict(self._entries())

    @property
    def cell_columns(self) -> list[str]:
        """The names of `counts` and then of `sd`, as far as the call gave them."""
        return [name for role, name in self._entries() if role in ("counts", "sd")]

    @property
    def formulas(self) -> dict[str, str]:
        """Those of a computed outcome and regressor, by the result's column that names each."""
        return {role: text for role, text in self._entries() if role in _FORMULAS and role != "by"}

    @property
    def computed_keys(self) -> dict[str, str]:
        """The formula of each, by its name."""
        keys = (text.partition(_KEY_IS) for role, text in self._entries() if role == "by")
        return {name: formula for name, _, formula in keys}

    def without_formulas(self) -> Self:
        asked = _SETTING.sub(lambda entry: "" if entry[1] in _FORMULAS else entry[0], self.asked)
        return replace(self, asked=asked)

    def _entries(self) -> list[tuple[str, str]]:
        return [(name, _unquoted(text)) for name, text in _SETTING.findall(self.asked)]


def _unquoted(value: str) -> str:
    try:
        return json.loads(value) if value.startswith('"') else value
    except ValueError:
        return value
