"""Covariates that would give a wrong number in silence."""

import polars as pl
import pytest
from everyday import cluster_trial, noted
from samples import assert_same, attempt, call, numbers, sample

import polars_npr as npr

ROW, IS_RIGHT = pl.int_range(pl.len()), pl.col("x") >= 0.5
AT_CUTOFF = ["rdrobust", "rdhonest", "rdsnoop", "rdhte", "rdhte_test"]
WITH_COVS = [*AT_CUTOFF, "rdbwselect", "lprobust", "lpbwselect", "lpsnoop", "trimmed_ate"]
WITH_COVS += ["contrast", "contrast_test", "cate", "cate_test"]


def districts(straddling=0.0):
    """Five on each side, with a jump of 1. A share of the sixth's rows count to the first."""
    frame = sample(3000).with_columns(k=pl.col("cluster") % 5 + 5 * IS_RIGHT)
    strays = (pl.col("k") == 5) & (100 * straddling > ROW % 100)
    frame = frame.with_columns(k=pl.when(strays).then(0).otherwise("k"))
    return frame.with_columns(
        y=IS_RIGHT + pl.col("k") % 5 + pl.col("y"), district=pl.col("k").cast(pl.String)
    )


@pytest.mark.parametrize("name", AT_CUTOFF)
@pytest.mark.parametrize("options", [{}, {"weights": "w", "cluster": "cluster"}])
@pytest.mark.parametrize(
    "covs",
    [
        ["district"],
        [(pl.col("k") == k).alias(f"district {k}") for k in range(1, 10)],
        ["w", (pl.col("w") + 5 * IS_RIGHT).alias("district's")],
        [(pl.col("x") * 20).floor().cast(pl.String).alias("district")],
    ],
    ids=["a label", "its dummies", "a shifted copy", "bins of x"],
)
def test_covariates_that_tell_the_side_are_refused(name, options, covs):
    with pytest.raises(npr.NprError, match=r"covs .district.* tells which side of the cutoff"):
        call(name, districts(), covs=covs, **options)


def test_so_in_a_picture_and_a_fuzzy_design_and_only_in_their_own_group():
    frame = districts()
    with pytest.raises(npr.NprError, match="tells which side"):
        frame.npr.rdplot("y", "x", c=0.5, covs="district")
    with pytest.raises(npr.NprError, match="tells which side"):
        call("rdrobust", frame, covs="district", fuzzy="treated")
    crossing = (ROW % 3).cast(pl.String)
    mixed = frame.with_columns(district=pl.when(site="north").then("district").otherwise(crossing))
    fit = attempt(call, "rdrobust", mixed, covs="district", by="site")
    assert fit["estimate"].is_null().to_list() == [True, False]


@pytest.mark.parametrize("name", AT_CUTOFF)
def test_labels_that_cross_the_cutoff_and_plain_copies_still_serve(name):
    frame = districts().with_columns(crossing=(pl.col("k") % 5).cast(pl.String), side=IS_RIGHT)
    fit = call(name, frame, covs=["crossing", "side", "w", (2 * pl.col("w")).alias("twice")])
    assert (noted(fit, "which side|sharply"), noted(fit, "Left out.*'side', 'twice'")) == (0, 1)


def test_a_kink_does_not_depend_on_the_levels_of_the_sides():
    frame = districts().with_columns(renamed=(9 - pl.col("k")).cast(pl.String))
    fits = (call("rdrobust", frame, deriv=1, h=0.4, covs=c) for c in ("district", "renamed"))
    assert_same(*map(numbers, fits), 1e-6)


@pytest.mark.parametrize("name", ["rdrobust", "rdsnoop"])
def test_a_label_that_all_but_tells_the_side_is_noted(name):
    assert noted(call(name, districts(0.05), covs="district"), "'district' changes sharply") == 1


@pytest.mark.parametrize("name", WITH_COVS)
@pytest.mark.parametrize("library", ["pandas", "arrow"])
def test_a_category_of_numbers_is_a_label(name, library):
    frame = sample(900).with_columns(k=pl.col("cluster") % 3)
    frame = frame.with_columns(pl.col("y") + 5 * (pl.col("k") == 1))
    table = frame.to_pandas().astype({"k": "category", "arm": "category"})
    if library == "arrow":
        table = frame.to_arrow()
        table = table.set_column(frame.columns.index("k"), "k", table["k"].dictionary_encode())
    as_text = numbers(call(name, frame, covs=pl.col("k").cast(pl.String)))
    for covs in ("k", pl.col("k").alias("kind")):
        assert_same(numbers(call(name, table, covs=covs)), as_text, 1e-6)
    as_number = numbers(call(name, table, covs=pl.col("k").cast(pl.Float64)))
    assert_same(as_number, numbers(call(name, frame, covs="k")))


def test_so_as_a_modifier_and_in_a_picture(data):
    frame = data.with_columns(k=pl.col("cluster") % 3 * 5)
    table = frame.to_pandas().astype({"k": "category"})
    for name in ("rdhte", "rdhte_test"):
        discrete = call(name, frame, modifier="k", discrete="k")
        assert_same(call(name, table, modifier="k", discrete=None), discrete)
    drawn = npr.rdplot(table, "y", "x", c=0.5, covs="k").data.filter(part="estimate")
    fit = call("rdrobust", frame, covs=pl.col("k").cast(pl.String))
    assert drawn["estimate"][0] == pytest.approx(fit["estimate"][0])


@pytest.mark.parametrize("name", WITH_COVS)
def test_gaps_in_covariates_that_drop_many_rows_are_noted(name):
    frame = sample(1500).with_columns(
        few=pl.when(ROW % 20 > 0).then("w"), many=pl.when(ROW % 2 > 0).then("cluster")
    )
    phrase = r"750 of 1,500 rows were dropped for missing covariates \(750 in 'many', 75 in 'few'\)"
    assert noted(call(name, frame, covs=["few", "many"]), phrase) == 1
    assert noted(call(name, frame, covs="few"), "dropped") == 0
    filled = [pl.col("many").fill_null(0), pl.col("many").is_null().alias("gap")]
    assert noted(call(name, frame, covs=filled), "dropped") == 0


def test_gaps_are_counted_in_each_group_among_rows_that_have_an_outcome(data):
    is_kept = (pl.col("site") == "north") | (ROW % 2 == 0)
    frame = data.with_columns(z=pl.when(is_kept).then("z"))
    fit = call("lprobust", frame, covs="z", by="site", eval=0.5)
    assert fit["note"].is_null().to_list() == [True, False]
    no_y = frame.with_columns(y=pl.when(is_kept).then("y"))
    assert noted(call("lprobust", no_y, covs="z", by="site"), "dropped") == 0


NUMBER = (pl.col("z") * 10).round(0)


@pytest.mark.parametrize("name", ["lprobust", "contrast", "cate", "rdrobust"])
@pytest.mark.parametrize(
    "text",
    [
        pl.when(ROW > 4).then(NUMBER.cast(int).cast(pl.String)).otherwise(pl.lit("-")),
        (NUMBER / 4).cast(pl.String),
        (NUMBER / 4).cast(pl.String).str.replace(".", ",", literal=True),
        "$" + NUMBER.cast(int).cast(pl.String),
    ],
    ids=["dashes", "decimals", "commas", "dollars"],
)
def test_numbers_read_as_text_are_noted_with_a_conversion_that_works(name, text):
    frame = sample(3000).with_columns(income=text)
    note = call(name, frame, covs="income")["note"][0]
    converted = eval(note.partition("If they are, pass ")[2].partition(". If they are labels")[0])
    assert frame.select(pl.corr("z", converted)).item() > 0.99
    for covs in (converted, pl.col("income").cast(pl.Categorical)):
        assert noted(call(name, frame, covs=covs), "look like numbers") == 0


@pytest.mark.parametrize(
    "labels",
    [
        pl.col("cluster").cast(pl.String),
        pl.col("cluster").cast(pl.Float64).cast(pl.String),
        pl.col("cluster").cast(pl.String).replace("7", "7b"),
        "site " + pl.col("cluster").cast(pl.String),
        (pl.col("cluster") % 4 / 2).cast(pl.String),
    ],
)
def test_codes_and_true_labels_are_not(data, labels):
    assert noted(call("lprobust", data, covs=labels), "numbers") == 0


@pytest.mark.parametrize("name", [*AT_CUTOFF, "lprobust", "lpsnoop", "contrast", "contrast_test"])
def test_many_covariates_of_whole_clusters_are_noted(name):
    frame = cluster_trial(1, 80, 40, traits=18).with_columns(
        arm=pl.col("k") % 2, x=(pl.col("k") + pl.col("x")) / 80
    )
    options = {"cluster": "k", **({"h": 0.5} if name in AT_CUTOFF else {})}
    options |= {"modifier": ROW % 2 == 0, "discrete": None} if "rdhte" in name else {}
    many, few = ([f"v{k}" for k in range(count)] for count in (18, 2))
    phrase = "18 columns that are constant within clusters"
    assert noted(call(name, frame, covs=many, **options), phrase) == 1
    assert noted(call(name, frame, covs=few, **options), "constant within") == 0


def test_but_not_when_clusters_hold_their_own_comparisons_or_are_the_fixed_effect():
    frame = cluster_trial(1, 20, 10, traits=8)
    traits, effect = [f"v{k}" for k in range(8)], pl.col("k").cast(pl.String)
    assert noted(frame.npr.lprobust("y", "x", covs=traits, cluster="k"), "constant within") == 0
    panel = frame.with_columns(x=pl.col("x") + pl.col("k") / 5)
    assert noted(panel.npr.lprobust("y", "x", covs=effect, cluster="k"), "constant within") == 0
