"""The longer side of a skewed outcome's interval."""

import direct
import numpy as np
import polars as pl
import pytest
from everyday import UNIFORM, Curve, covered, rejections
from numpy.testing import assert_allclose
from samples import assert_same, call, sample
from scipy import stats

COSTS = Curve(600, UNIFORM, lambda x: 1 + x, lambda r, x, m: m * r.lognormal(-1.125, 1.5, x.shape))


def skewed(n=500, shape="uniform"):
    return sample(n, shape).with_columns(y=(1.2 * pl.col("z")).exp())


def sides(fit, kind="conf"):
    centre = fit["estimate_bc"]
    return (centre - fit[f"{kind}_low"]).to_numpy(), (fit[f"{kind}_high"] - centre).to_numpy()


@pytest.mark.parametrize("shape", ["uniform", "tied"])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("cluster", [None, "cluster"])
def test_only_the_long_side_moves_and_by_the_formula(shape, weights, cluster):
    frame = skewed(shape=shape).filter(pl.col("w") > 0)
    x, y = frame["x"].to_numpy(), frame["y"].to_numpy()
    w, c, h = frame["w"].to_numpy() if weights else np.ones(len(x)), np.median(x), np.ptp(x) / 3
    fit = frame.npr.lprobust("y", "x", eval=c, h=h, weights=weights, cluster=cluster)
    labels = frame[cluster].to_numpy() if cluster else None
    slow = direct.Regression(x, y, w, labels, vce="cr1" if cluster else "nn")
    _, variance, df = slow.calibrated(c, h, h)

    f = direct.neighbour_residuals(x, y, 3)
    size = np.maximum((x == x[:, None]).sum(axis=1), 4)
    kept = np.average((size - 2) / np.sqrt(size * (size - 1)), weights=w)
    gamma = np.average(f**3, weights=w) / kept / np.average(f**2, weights=w) ** 1.5
    local = slow.fit(c, 2, h)
    rows = local.window.sum() / 2 if cluster else direct.worth(local.rows[0] ** 2)
    t, z = stats.t.ppf(0.975, df), stats.norm.ppf(0.975)
    below, above = sides(fit)
    assert_allclose(below, t * variance**0.5, rtol=1e-6)
    assert_allclose(
        above - below, 1.5 * gamma / rows**0.5 * (2 * z**2 + 1) / 6 * variance**0.5, 1e-3
    )


@pytest.mark.parametrize("name", ["lprobust", "contrast", "cate"])
def test_the_mirror_image_of_an_outcome_has_the_mirrored_interval(name):
    frame = skewed().with_columns(arm=pl.col("cluster") < 8)
    options = {"band": True, "covs": None}
    up, down = (call(name, frame, y=y, **options) for y in ("y", 5 - pl.col("y")))
    for kind in ("conf", "band"):
        assert_allclose(sides(up, kind), sides(down, kind)[::-1], rtol=1e-6)
    assert np.sum(sides(up)[1]) > 1.03 * np.sum(sides(up)[0])


@pytest.mark.parametrize("options", [{"deriv": 1}, {"interval": "normal"}, {"y": "z"}])
def test_slopes_normal_intervals_and_symmetric_noise_stay_symmetric(options):
    assert_allclose(*sides(call("lprobust", skewed(), **options)))


@pytest.mark.parametrize("name", ["contrast", "cate"])
@pytest.mark.parametrize("shift", [-1.5, 1.5])
@pytest.mark.parametrize("options", [{}, {"cluster": "cluster", "weights": "w"}])
def test_p_values_and_tests_invert_the_same_ends(name, shift, options):
    frame = skewed(900).with_columns(arm=pl.int_range(pl.len()) % 5 == 0)
    frame = frame.with_columns(pl.col("y") + shift * pl.col("arm"))
    options = {"covs": None, "eval": [0.2, 0.5, 0.8], "h": 0.3, **options}
    p_value = call(name, frame, **options)["p_value"][1]
    at_p = call(name, frame, level=100 - 100 * p_value, **options)
    assert min(abs(at_p["conf_low"][1]), abs(at_p["conf_high"][1])) < 1e-6
    p_value = call(f"{name}_test", frame, **options)["p_value"][0]
    for factor, leaves in ((1.25, True), (0.75, False)):
        band = call(name, frame, level=100 - 100 * factor * p_value, **options)
        assert ((band["band_low"] > 0) | (band["band_high"] < 0)).any() == leaves


def test_a_group_keeps_its_own_skew():
    frames = [skewed().with_columns(g=0), sample(500).with_columns(g=1)]
    together = call("lprobust", pl.concat(frames), by="g")
    assert_same(together, pl.concat(call("lprobust", frame, by="g") for frame in frames))


def test_the_band_covers_costs():
    frame = COSTS.draw(150)
    ours, normal = (COSTS.fit(frame, band=True, neval=12, interval=i) for i in (None, "normal"))
    assert covered(COSTS, ours, "band").all(axis=1).mean() >= 0.9
    assert covered(COSTS, normal, "band").all(axis=1).mean() < 0.8


def test_a_small_arm_of_costs_is_seldom_significant():
    frame = COSTS.draw(150).with_columns(t=pl.int_range(pl.len()) % 12 == 0)
    options = {"treatment": "t", "by": "sample", "neval": 10}
    ours, normal = (
        frame.npr.contrast_test("y", "x", interval=i, **options) for i in (None, "normal")
    )
    assert max(rejections(ours).values()) <= 0.08
    assert rejections(normal)["zero"] > 0.25


def test_a_chart_at_another_level_keeps_the_longer_side():
    fit, exact = (call("lprobust", skewed(), details=True, level=level) for level in (95, 90))
    drawn = fit.npr.plot(level=90).data.filter(part="fit")
    assert_allclose(drawn["conf_low"], exact["conf_low"])
    assert_allclose(np.divide(*sides(drawn)), np.divide(*sides(fit)))
