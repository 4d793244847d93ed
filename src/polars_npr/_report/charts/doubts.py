"""Say a result's doubts in one line of caption."""

import re
import textwrap
from collections import Counter

import polars as pl

from ..._shared.notes.reading import captions_of
from ..labels import show

_LINE = 92


def doubt_line(notes: pl.Series, owners: pl.Series) -> list[str]:
    """The gravest doubt that most rows of some curve or estimate share. `owners` names those."""
    sizes, counts = Counter(owners), Counter[tuple[str, str]]()
    first: dict[str, tuple[int, str]] = {}
    for (note, owner), rows in Counter(zip(notes, owners, strict=True)).items():
        for text, rank in captions_of(note).items() if note else ():
            # Sentences that differ only in their numbers are one doubt.
            first.setdefault(kind := re.sub(r"[\d.,]*\d", "", text), (rank, show(text)))
            counts[kind, owner] += rows
    if not (shared := [key for key, rows in counts.items() if 2 * rows > sizes[key[1]]]):
        return []
    gravest = min((kind for kind, _ in shared), key=lambda kind: first[kind][0])
    text, whose = first[gravest][1], [owner for kind, owner in shared if kind == gravest]
    where = "" if len(whose) == owners.n_unique() else f" on {len(whose)} of {owners.n_unique()}"
    if where and len(named := f" on {'; '.join(whose)}") + len(text) < _LINE - 6:
        where = named
    return [textwrap.shorten(f"Note{where}: {text}", _LINE, placeholder="...")]
