"""Find the catalogue's doubts in the text of a note. Other text is left as it stands."""

import re
from collections.abc import Iterator
from functools import cache, lru_cache

from .catalogue import Doubt
from .wording import fill, masked, pattern_of


def doubts_in(note: str) -> set[Doubt]:
    return {doubt for doubt, _ in _find(note)}


@lru_cache(maxsize=1024)
def captions_of(note: str) -> dict[str, int]:
    """Its doubts in short, each with its rank; or else its first sentence, ranked last."""
    captions: dict[str, int] = {}
    for doubt, found in _find(note):
        if doubt.value.caption:
            blanks = {name: note[slice(*found.span(name))] for name in found.groupdict()}
            captions.setdefault(fill(doubt.value.caption, blanks), list(Doubt).index(doubt))
    return captions or {note[: len(re.split(r"(?<=\.) ", masked(note))[0])]: len(Doubt)}


@lru_cache(maxsize=1024)
def without_advice(note: str) -> str:
    spans = {found.span("advice") for _, found in _find(note) if found["advice"]}
    for start, stop in sorted(spans, reverse=True):
        note = note[:start] + note[stop:]
    return note


def _find(note: str) -> Iterator[tuple[Doubt, re.Match[str]]]:
    text = masked(note)
    for doubt, pattern in _patterns():
        yield from ((doubt, found) for found in pattern.finditer(text))


@cache
def _patterns() -> list[tuple[Doubt, re.Pattern[str]]]:
    patterns = []
    for doubt in Doubt:
        wording = doubt.value
        ways = sorted(filter(None, (wording.advice, *wording.otherwise.values())), key=len)
        advice = "|".join(f" {pattern_of(way)}" for way in reversed(ways))
        for sentence in filter(None, (wording.sentence, wording.formerly)):
            # A blank at the start would match anything, and slowly. Where nothing else comes
            # before the sentence's last words, only its advice tells it from another.
            words = re.sub(r"^\{[^}]*\}", "", sentence)
            may_lack = "?" * (not words.startswith(","))
            pattern = f"{pattern_of(words, named=True)}(?P<advice>{advice}){may_lack}"
            patterns.append((doubt, re.compile(pattern)))
    return patterns
