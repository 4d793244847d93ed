import html
import re
import sys

import markdown_it
import polars as pl
import pytest
from samples import arguments, call

import polars_npr as npr
from polars_npr._shared.notes import Doubt

AWKWARD = ["*a_b* & 5%", "[x](y) <b>|", "$\\input{z}^~", "#{{m^2}} `c`", "<5@site> a--b"]


@pytest.fixture(scope="module")
def senate():
    return npr.datasets.load("senate")


@pytest.fixture
def awkward(data):
    """Tables with such text in the stub, in the headings and in the foot."""
    frame = data.with_columns(pl.col("z").alias(text) for text in AWKWARD)
    fits = [frame.npr.rdrobust(text, "x", c=0.5) for text in AWKWARD]
    return pl.concat(fits).npr.table(), npr.table(*fits, labels=AWKWARD)


def test_specifications_side_by_side(senate):
    plain = senate.npr.rdrobust("vote", "margin")
    adjusted = senate.npr.rdrobust("vote", "margin", covs=["class", "termshouse"], cluster="state")
    table = npr.table(plain, adjusted.lazy())
    assert table.to_polars().select("Statistic", "(1)").rows() == [
        ("Estimate", "7.414"),
        ("Robust 95% interval", "[4.094, 10.919]"),
        ("p-value", "<0.001"),
        ("Bandwidth", "17.754"),
        ("Rows in window", "360 / 323"),
        ("Rows", "595 / 702"),
    ]
    for text in (
        str(table),
        table.to_markdown(),
        table.to_html(),
        table.to_latex(),
        table._repr_html_(),
    ):
        assert f"{adjusted['estimate'][0]:.3f}" in text
        assert "adjusted for class, termshouse in (2)." in " ".join(text.split())
        assert "clustered by state in (2)." in " ".join(text.split())


def test_outcomes_and_groups_down_the_rows_each_with_its_digits(data):
    fit = data.npr.rdrobust(
        ["y", (pl.col("y") * 1e5).alias("large"), (pl.col("y") / 1e3).alias("small")],
        "x",
        c=0.5,
        by="site",
    )
    cells = fit.npr.table().to_polars()
    assert cells.select("site", "Outcome").rows() == fit.select("site", "outcome").rows()
    assert [len(text.partition(".")[2]) for text in cells["Estimate"][:3]] == [3, 0, 5]


def test_every_kind_has_a_table_with_each_row(data, name):
    result = call(name, data, by="site")
    assert len(result.npr.table().to_polars()) == len(result)
    both = npr.table(result, result.filter(site="south"), labels=["all", "part"]).to_polars()
    is_blank = both["part"] == ""
    assert is_blank.sum() * len(result) == len(result.filter(site="north")) * len(both)
    assert "" not in both["all"]


@pytest.mark.parametrize(
    ("name", "column"), [("lprobust", "eval"), ("rdbinomial", "^h_.*$"), ("rdbins", "bin_low")]
)
def test_points_that_differ_only_by_rounding_share_their_rows(data, name, column):
    result = call(name, data)
    elsewhere = result.with_columns(pl.col(column) * (1 + 1e-14))
    assert str(npr.table(result, elsewhere)) == str(npr.table(result, result))


def test_close_points_far_from_zero_keep_their_own_rows(data):
    frame = data.with_columns(pl.col("x") + 1.7e12)
    fits = [frame.npr.lprobust("y", "x", eval=1.7e12 + pl.Series([k, 0.9])) for k in (0.1, 0.2)]
    assert npr.table(*fits).to_polars()["Statistic"].to_list().count("Estimate") == 3


def test_gaps_are_explained(senate):
    mixed = npr.table(senate.npr.rdrobust("vote", "margin"), senate.npr.rdhonest("vote", "margin"))
    assert "Max. bias" in str(mixed)
    with pytest.warns(npr.NprWarning):
        holed = senate.npr.rdrobust("vote", "margin", c=[0, 500]).npr.table()
    assert holed.to_polars()["Estimate"].to_list() == ["7.414", "- [1]"]
    assert "[1] The cutoff c=500 is not inside" in str(holed)


def test_bad_input(data):
    fit = call("rdrobust", data)
    for others, labels, phrase in (
        ([call("lprobust", data)], None, "mix kinds"),
        ([fit], ["one"], "2 different names"),
        ([fit.clear()], None, "empty"),
        ([data], None, "not a polars-npr result"),
    ):
        with pytest.raises(npr.NprError, match=phrase):
            npr.table(fit, *others, labels=labels)


def test_text_stays_text_in_html_and_markdown(awkward):
    parser = markdown_it.MarkdownIt("commonmark").enable("table")
    for table in awkward:
        for page in (table.to_html(), table._repr_html_(), parser.render(table.to_markdown())):
            cells = [
                html.unescape(text) for text in re.findall(r"<t[dh][^>]*>([^<]*)</t[dh]>", page)
            ]
            assert set(AWKWARD) <= set(cells)
            assert "<b>" not in page


def foot_of(table):
    return table.to_markdown().split("\n\n")[1].strip()


def test_the_foot_is_a_few_sentences_of_what_applies(data, name):
    foot = foot_of(call(name, data).npr.table())
    assert 1 <= len(re.findall(r"\.(?: [A-Z]|$)", foot)) <= 3
    assert not re.search(r"=\w|_|None|weighted|cluster|fuzzy|parallel|\*", foot)
    assert ("adjusted" in foot) == ("covs" in arguments(name) and name != "balance")


def test_the_foot_names_each_option_that_was_used(data):
    options = {"covs": "z", "weights": "w", "cluster": "cluster", "p": 2, "kernel": "uni"}
    assert foot_of(call("rdrobust", data, fuzzy="treated", h=0.4, **options).npr.table()) == (
        "The jump in the mean of y at x = 0.5, divided by the jump in the treatment (a fuzzy "
        "design), adjusted for z, weighted by w. Local quadratic fit, uniform kernel, given "
        "bandwidth; robust bias-corrected inference, CR1 standard errors clustered by cluster. "
        "Pairs are for the left / right side."
    )
    bare = foot_of(call("rdrobust", data).npr.table(columns="estimate"))
    assert not re.search("inference|Pairs", bare)


def test_a_caption_shows_in_every_format(senate):
    table = senate.npr.rdrobust("vote", "margin").npr.table(caption="Wins & <i>", label="tab:a")
    assert str(table).startswith("Wins & <i>\n")
    assert r"\caption{Wins \& \textless{}i\textgreater{}}\label{tab:a}" in table.to_latex()
    for text in (table.to_markdown(), table.to_html(), table._repr_html_()):
        assert "Wins &amp; &lt;i&gt;" in text


def test_digits_columns_and_stars(senate):
    fit = senate.npr.rdrobust(["vote", "dopen", "termssenate"], "margin")
    chosen = fit.npr.table(columns=["estimate", "std_error_rb", "Interval", "n_eff"], digits=1)
    assert chosen.to_polars().row(0) == ("vote", "7.4", "1.7", "[4.1, 10.9]", "360 / 323")
    assert fit["p_value"].round(2).to_list() == [0, 0.02, 0.9]
    for stars, counts in ((True, [3, 2, 0]), ([0.001, 0.05], [2, 1, 0]), (False, [0, 0, 0])):
        table = fit.npr.table(stars=stars)
        assert table.to_polars()["Estimate"].str.count_matches(r"\*").to_list() == counts
        assert ("** p <" in " ".join(str(table).split())) == bool(stars)
    slope = senate.npr.lprobust("vote", "margin", deriv=1, eval=[-90, 0]).npr.table(stars=True)
    assert slope.to_polars()["Estimate"].str.ends_with("*").to_list() == [False, True]
    assert "interval excludes zero" in foot_of(slope)


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"columns": ["estimat"]}, "Did you mean 'estimate'"),
        ({"columns": []}, "empty"),
        ({"digits": -1}, "at least 0"),
        ({"stars": [5, 1]}, "p-values such as"),
        ({"label": "a}b"}, "LaTeX can refer"),
        ({"caption": 3}, "must be a text"),
    ],
)
def test_bad_options(data, options, phrase):
    with pytest.raises(npr.NprError, match=phrase):
        call("rdrobust", data).npr.table(**options)


def test_unadjusted_and_adjusted_effects_share_rows_and_a_chart(data):
    fits = [call(name, data, eval=[0.3, 0.6]) for name in ("contrast", "cate")]
    for pair in (fits, fits[::-1]):
        estimates = npr.table(*pair).to_polars().filter(Statistic="Estimate")
        assert estimates["(2)"].to_list() == [f"{value:.3f}" for value in pair[1]["estimate"]]
        assert npr.plot(*pair).data.filter(part="average")["series"].to_list() == ["cate"]


@pytest.mark.parametrize("name", ["rdrobust", "lprobust"])
def test_groups_passed_apart_share_their_rows(data, name):
    options = {"eval": [0.3, 0.6]} if name == "lprobust" else {}
    fits = call(name, data, **options), *call(name, data, by="site", **options).partition_by("site")
    cells = npr.table(*fits).to_polars()
    assert cells.columns[-3:] == ["site = all", "site = north", "site = south"]
    assert "" not in pl.concat(cells[:, -3:].get_columns())
    assert npr.table(*fits, labels=["a", "b", "c"]).to_polars().rows() == cells.rows()


@pytest.mark.parametrize(
    "key", ["Arm", "Cutoff", "Outcome", "Estimate", "Rows", "Note", "Group", "x", "result", "At"]
)
def test_a_key_named_like_a_heading_loses_nothing(data, key):
    def shown(name):
        by = pl.col("site").alias(name)
        jumps = data.npr.rdrobust(["y", "z"], "x", c=[0.4, 0.6], by=by)
        arms = data.npr.contrast("y", "x", treatment=pl.col("cluster") % 3, eval=0.5, by=by)
        fits = jumps, arms, pl.concat([arms, arms])
        sizes = [len(npr.table(fit, fit).to_polars()) for fit in fits]
        sizes += [str(fit.npr.summary()).count("north") for fit in fits]
        return [fit.npr.table().to_polars().rows() for fit in fits], sizes

    assert shown(key) == shown("g")


def test_the_first_stage_stays_beside_its_error(data):
    fits = [call(name, data, fuzzy="treated", details=True) for name in ("rdrobust", "rdhonest")]
    for pair in (fits, fits[::-1]):
        rows = npr.table(*pair).to_polars()["Statistic"].to_list()
        assert rows[rows.index("Its error") - 1] == "First stage"


@pytest.mark.parametrize("name", ["kdrobust", "lpdensity"])
def test_a_point_that_ties_repeat_is_shown_once(data, name):
    fit = call(name, data.with_columns((pl.col("x") * 12).round()), neval=30, by="site")
    cells = fit.npr.table().to_polars()
    assert len(cells) == fit.select("site", "eval").n_unique() < len(fit)
    assert cells.columns[:3] == ["site", "x", "Estimate"]
    assert fit.npr.plot().data["panel"].n_unique() == 1


def test_without_the_extra_the_rest_works(awkward, monkeypatch):
    monkeypatch.setitem(sys.modules, "great_tables", None)
    table = awkward[0]
    for render in (table.to_gt, table.to_html):
        with pytest.raises(npr.NprError, match=r"polars-npr\[tables\]"):
            render()
    assert "Estimate" in table.to_markdown()
    assert "Estimate" in table.to_latex()
    assert "Estimate" in table._repr_html_()


def test_a_paper_prints_a_doubt_without_the_advice_on_arguments(data):
    times, few = {"x": "'day'", "y": "'y'"}, Doubt.FEW_AT_AN_END.say(count=3)
    notes = [f"{Doubt.TIMES_ALIKE.say(**times)} {few}", "The window is empty. Pass a larger h."]
    fit = call("lprobust", data, neval=2).with_columns(
        note=pl.Series(notes), estimate=pl.Series([1.0, None])
    )
    table, summary = (" ".join(str(one).split()) for one in (fit.npr.table(), fit.npr.summary()))
    assert table.endswith(f"may be far too short. {few} [2] {notes[1]}")
    assert 'far too short. For a time series, pass vce="hac".' in summary
