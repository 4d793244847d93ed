"""A sentence with blanks: how it is filled in, and how it is found again."""

import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cache
from string import Formatter
from typing import Any

from ..contract.notes import counted

_COUNTED = re.compile(r"\{(\w+):#([\w ]+)\}")
"""The blank `{count:#row}` is filled as "1 row" or "12 rows"."""
_BLANK = r"(?:(?!\. ).)*?"
"""Anything within one sentence."""
_QUOTED = re.compile(r"""(?<!\w)('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)""")


@dataclass(frozen=True, eq=False)
class Wording:
    sentence: str
    """What is in doubt. A paper's table prints this alone."""
    advice: str = ""
    _: KW_ONLY
    otherwise: Mapping[str, str] = field(default_factory=dict)
    """The advice in each case where the usual cannot be followed."""
    caption: str = ""
    """One line, for under a figure."""
    remark: str = ""
    """For the manual alone."""
    formerly: str = ""
    """The sentence as an earlier release wrote it."""


def fill(template: str, values: Mapping[str, Any]) -> str:
    plain, nouns = _counted_blanks(template)
    return plain.format_map({**values, **{name: counted(values[name], of) for name, of in nouns}})


@cache
def _counted_blanks(template: str) -> tuple[str, list[tuple[str, str]]]:
    return _COUNTED.sub(r"{\1}", template), _COUNTED.findall(template)


def masked(text: str) -> str:
    """With whatever stands in quotes blotted out, for that is where users' own words are."""
    return _QUOTED.sub(lambda quoted: "_" * len(quoted[0]), text)


def pattern_of(template: str, *, named: bool = False) -> str:
    """A regular expression for the masked text of any filling. If `named`, it keeps the blanks."""
    pattern, seen = "", set()
    for words, name, form, _ in Formatter().parse(masked(template)):
        pattern += re.escape(words)
        if form and form.startswith("#"):
            pattern += rf"[\d,]+ {form[1:]}s?"
        elif name:
            pattern += f"(?P<{name}>{_BLANK})" if named and name not in seen else _BLANK
            seen.add(name)
    return pattern + "(?= |$)" * template.endswith(".")
