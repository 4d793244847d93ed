"""Say a result's doubts in one line of caption."""

import re
import textwrap
from collections import Counter

import polars as pl

from ..labels import show

_LINE = 92
_IN_SHORT = {
    "seems to hold means": "the outcome seems to hold means: intervals are far too short. Pass sd.",
    "looks like counts": "the weights look like counts. If they count rows, pass counts.",
    "ignore the fit's": "the pseudo-observations ignore the weights: estimates may be biased.",
    "biases the pseudo": "follow-up is uneven: estimates are biased. Use .over().",
    "is no side of a boundary": "the treatment is mixed within a side: the jump is biased.",
    "for the time, but": 'x seems not to be the time: vce="hac" may not help.',
    "an impossible risk": "a linear adjustment does not suit this risk: the curve may be far off.",
    "do not look rounded": "rows seem to repeat: intervals may be far too short.",
    "step over": "the default points miss most rows. Take the log of a long tail.",
    "random walk": "the noise wanders like a random walk: intervals are unreliable.",
    "For a time series, pass": 'times look dependent: intervals may be too short. Use vce="hac".',
    "more alike in": "neighbours look dependent: intervals may be far too short. Pass cluster.",
    "may be too smooth": "the quantile is too extreme for so few rows, and may be too smooth.",
    r"constant or fitted exactly( in the window on the \w+ side)?": r"the outcome is \g<0>.",
    "If rows at one value": "intervals are for the smooth curve, if tied rows are independent.",
    "No bandwidth passed": "the data vary faster than any window follows: intervals may miss.",
    "first stage is (too )?weak": "the first stage is weak: the estimate is unreliable.",
    'interval="calibrated"': 'the interval may be too short. Pass interval="calibrated".',
    "Overlap is weak": "the arms overlap weakly: intervals may be too short.",
    "propensity averages": "the propensity is far from the share treated: estimates may be biased.",
    "constant within clusters": "many covariates of whole clusters: intervals may be too short.",
    "clusters? in ": "there are few clusters: intervals may be too short.",
    "dropped for missing cov": "many rows were dropped for missing covariates.",
    "changes sharply at the cutoff": "a covariate nearly tells the side of the cutoff.",
    "has a cycle of": "a cycle lengthens the intervals. Pass its phase, such as a month, in covs.",
    "point mass": "many rows share one value, and a point mass has no density.",
    "rounded to steps": "x is rounded, so the density ripples. Pass a larger h.",
    "has many ties": "if x was rounded, pass masspoints=False.",
    "mass points": "x has few values near the cutoff: the interval may be too short.",
    "scatter about the curve": "the interval is for the smooth curve, not for the mean at one x.",
    "another listed cutoff": "the window holds another cutoff; a jump there would bias it.",
    "p - deriv even": "with p - deriv even, bias is left in the interval. Pass a larger q.",
}
"""The long notes, gravest first. Any other is cut after its first sentence."""


def doubt_line(notes: pl.Series, owners: pl.Series) -> list[str]:
    """The gravest doubt that most rows of some curve or estimate share. `owners` names those."""
    sizes, counts = Counter(owners), Counter[tuple[str, str]]()
    first: dict[str, tuple[int, str]] = {}
    for (note, owner), rows in Counter(zip(notes, owners, strict=True)).items():
        for text, rank in _kinds_in(note).items() if note else ():
            # Sentences that differ only in their numbers are one doubt.
            first.setdefault(kind := re.sub(r"[\d.,]*\d", "", text), (rank, text))
            counts[kind, owner] += rows
    if not (shared := [key for key, rows in counts.items() if 2 * rows > sizes[key[1]]]):
        return []
    gravest = min((kind for kind, _ in shared), key=lambda kind: first[kind][0])
    text, whose = first[gravest][1], [owner for kind, owner in shared if kind == gravest]
    where = "" if len(whose) == owners.n_unique() else f" on {len(whose)} of {owners.n_unique()}"
    if where and len(named := f" on {'; '.join(whose)}") + len(text) < _LINE - 6:
        where = named
    return [textwrap.shorten(f"Note{where}: {text}", _LINE, placeholder="...")]


def _kinds_in(note: str) -> dict[str, int]:
    """Its doubts in short, each with its rank."""
    known = {
        match.expand(short): rank
        for rank, (phrase, short) in enumerate(_IN_SHORT.items())
        if (match := re.search(phrase, note))
    }
    return known or {show(re.split(r"(?<=\.) ", note)[0]): len(_IN_SHORT)}
