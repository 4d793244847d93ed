"""A note is read back by its whole sentences, whatever users have called their columns."""

import re
from pathlib import Path
from string import Formatter

import numpy as np
import polars as pl
import pytest
from drawing import Drawing

import polars_npr as npr
from polars_npr._report.charts.doubts import _LINE
from polars_npr._shared.notes import Doubt
from polars_npr._shared.notes.reading import captions_of, doubts_in, without_advice
from polars_npr._shared.notes.wording import fill

STORED = Path(__file__).parents[1] / "stored"
CASES = [(doubt, case) for doubt in Doubt for case in (None, *doubt.value.otherwise)]
MISLEADING = [
    "random walk",
    "point mass",
    "it's evenly spaced. Pass h.",
    Doubt.RANDOM_WALK.say(y="'y'"),
    Doubt.UNCALIBRATED.say(causes="Few rows"),
]


def values_for(doubt, case, name):
    """A number for each blank that has a format, and the user's `name` for the others."""
    blanks = Formatter().parse(doubt.value.sentence + doubt.advice(case))
    return {
        blank: 1234.5 if form else name if quotes else repr(name)
        for _, blank, form, quotes in blanks
        if blank
    }


@pytest.mark.parametrize("name", ["wage", *MISLEADING])
def test_each_doubt_is_read_back_as_itself_and_loses_only_its_advice(name):
    before, after = f"Some other words. In arm {name!r}: ", " Pass this on."
    for doubt, case in CASES:
        values = values_for(doubt, case, name)
        note = before + doubt.say(case, **values) + after
        assert doubts_in(note) == {doubt}, note
        assert without_advice(note) == before + fill(doubt.value.sentence, values) + after
        caption = fill(doubt.value.caption, values) or "Some other words."
        assert list(captions_of(note)) == [caption]


def test_all_the_doubts_in_one_note_are_found():
    said = {doubt: values_for(doubt, None, "wage") for doubt in Doubt}
    said.pop(Doubt.WEAK_FIRST_STAGE)  # A clause, which is no sentence by itself.
    note = " ".join(doubt.say(**values) for doubt, values in said.items())
    assert doubts_in(note) == set(said)
    sentences = [fill(doubt.value.sentence, values) for doubt, values in said.items()]
    assert without_advice(note) == " ".join(sentences)


def test_each_doubt_is_raised_somewhere_and_its_caption_fits_a_line():
    files = Path(npr.__file__).parent.rglob("*.py")
    source = "".join(path.read_text(encoding="utf-8") for path in files)
    assert set(re.findall(r"\bDoubt\.([A-Z_]+)", source)) == set(Doubt.__members__)
    for doubt, case in CASES:
        assert case is None or case in source
        caption = fill(doubt.value.caption, {"place": "the window on the treated side"})
        assert len(f"Note: {caption}") <= _LINE


def test_the_doubts_of_every_release_are_known():
    notes = set()
    for path in STORED.rglob("*.parquet"):
        if {"estimate", "note"} <= set((rows := pl.read_parquet(path)).columns):
            notes |= set(rows.drop_nulls(["estimate", "note"])["note"])
    assert len(notes) > 100
    assert not [note for note in notes if not doubts_in(note)]


@pytest.mark.parametrize("label", MISLEADING)
def test_a_label_changes_neither_a_caption_nor_a_footnote(label):
    rng, row = np.random.default_rng(0), pl.int_range(600)
    rows = pl.DataFrame({"x": rng.uniform(size=600), "y": rng.normal(size=600)}).with_columns(
        arm=pl.when(row % 2 == 0).then(pl.lit(label)).otherwise(pl.lit("none")), site=row // 100
    )
    fit = rows.npr.contrast("y", "x", treatment="arm", control="none", cluster="site", neval=5)
    drawing = Drawing(fit.npr.plot())
    assert drawing.says("Note: there are few clusters")
    assert not drawing.says("too far apart")
    assert without_advice(fit["note"][0]) == fit["note"][0]
    assert repr(label) in fit["note"][0]
