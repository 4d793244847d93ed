"""Sentences about some of a table's rows or groups."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from ..._engine.base.arrays import Array, Index, Mask

Message: TypeAlias = str | Callable[[int], str]
"""A sentence, or a function of the index of the thing that it is about."""


class Inestimable(Exception):
    """Why a group has no estimate. It becomes the note of its rows."""


class Notes:
    """A text for some of `size` things."""

    def __init__(self, size: int) -> None:
        self.text: Array = np.empty(size, dtype=object)
        self.present: Mask = np.zeros(size, dtype=bool)
        self.kinds: list[dict[int, str]] = []
        """For each message that was added, its sentence about each thing."""

    def __len__(self) -> int:
        return len(self.text)

    @classmethod
    def stacked(cls, parts: Sequence["Notes"], order: Index | slice) -> "Notes":
        text = np.concatenate([part.text for part in parts])[order]
        notes = cls(len(text))
        notes.add(np.concatenate([part.present for part in parts])[order], text.__getitem__)
        return notes

    def add(self, where: Mask, message: Message) -> None:
        if things := where.nonzero()[0].tolist():
            self.append({k: message if isinstance(message, str) else message(k) for k in things})

    def set(self, k: int, text: str) -> None:
        self.append({k: text})

    def first(self, where: Mask, message: Message) -> None:
        """Add the message only where there is none yet: later failures follow from the first."""
        self.add(where & ~self.present, message)

    def inherit(
        self,
        other: "Notes",
        source: Index | None = None,
        *,
        only_first: bool = False,
        prefix: Callable[[int], str] = lambda _: "",
    ) -> None:
        """Add, for each k, what `other` says of `source[k]`."""
        if not other.kinds:
            return
        index = np.arange(len(self)) if source is None else source
        wanted = other.present[index] & ~(self.present & only_first)
        pairs = list(zip(np.flatnonzero(wanted).tolist(), index[wanted].tolist(), strict=True))
        for kind in other.kinds:
            self.append({k: prefix(k) + kind[j] for k, j in pairs if j in kind})

    def sentences(self, k: int) -> list[str]:
        """What each message says of one thing."""
        return [kind[k] for kind in self.kinds if k in kind]

    def append(self, sentences: dict[int, str]) -> None:
        """Add one kind of note, given its sentence about each thing."""
        for k, text in sentences.items():
            self.text[k] = f"{self.text[k]} {text}" if self.present[k] else text
            self.present[k] = True
        if sentences:
            self.kinds.append(sentences)


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}" + ("" if count == 1 else "s")
