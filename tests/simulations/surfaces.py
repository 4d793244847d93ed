"""Coverage with two regressors, on drawn designs and on samples from public data sets."""

import numpy as np
import polars as pl
from everyday import stacked
from manual import markdown
from scipy import spatial, stats
from scipy.special import expit, ndtr

from .designs import percent
from .real_data import DIAMONDS, FLIGHTS, HEALTH, MOVIES, RAND, population

SAMPLES, X = 400, ["u", "v"]
LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
SQUARE = stats.norm.ppf([(u, v) for u in LEVELS for v in LEVELS])
CORNER = np.array([(0, 0.4 * j) for j in range(5, 0, -1)] + [(0.4 * j, 0) for j in range(6)])
HEADINGS = ["mean", "worst point", "band", "normal: worst point", "normal: band"]


def hits(fit, truth, kind):
    low, high = (fit[f"{kind}_{end}"].to_numpy().reshape(SAMPLES, -1) for end in ("low", "high"))
    return (low <= truth) & (truth <= high)


def coverage(call, truth, points):
    """The cells of `HEADINGS`. The band is for the first so many `points`."""
    shares = []
    for interval in ("calibrated", "normal"):
        fit = call(by="sample", band=True, interval=interval)
        each, band = hits(fit, truth, "conf"), hits(fit, truth, "band")[:, :points]
        shares += [each.mean(), each.mean(axis=0).min(), band.all(axis=1).mean()]
    del shares[3]
    return [percent(share, under=90 if k % 2 else 93) for k, share in enumerate(shares)]


def wave(u, v):
    return np.sin(u) + 0.5 * u * np.tanh(v)


def normal(rng, mean, z):
    return mean + 0.5 * z


def coin(rng, mean, z):
    return 1.0 * (ndtr(z) < mean)


def costs(rng, mean, z):
    return mean * np.exp(z - 0.5)


def drawn(rows, mean, outcome=normal, clusters=0, step=0, **options):
    """Normal regressors with a correlation of 0.3. Clusters share part of them and of the noise."""
    rng, k = np.random.default_rng(2026), np.arange(rows) % (clusters or rows)
    own, shared = rng.normal(size=(2, 3, SAMPLES, rows))
    u, v, z = own if not clusters else 0.6**0.5 * own + 0.4**0.5 * shared[..., k]
    v = 0.3 * u + 0.91**0.5 * v
    u, v = (np.round(one / step) * step if step else one for one in (u, v))
    columns = {"u": u, "v": v, "k": k, "w": rng.lognormal(0, 0.7, u.shape)}
    frame = stacked(SAMPLES, y=outcome(rng, mean(u, v), z), **columns)
    return frame, options | ({"cluster": "k"} if clusters else {})


def surface_row(rows, mean, truth=None, **design):
    frame, options = drawn(rows, mean, **design)
    return coverage(
        lambda **more: frame.npr.lpsurface("y", X, eval=SQUARE, **options, **more),
        (truth or mean)(*SQUARE.T),
        len(SQUARE),
    )


def density_row(rows, **design):
    frame, options = drawn(rows, wave, **design)
    return coverage(
        lambda **more: frame.npr.kdsurface(X, eval=SQUARE, **options, **more),
        stats.multivariate_normal(cov=[[1, 0.3], [0.3, 1]]).pdf(SQUARE),
        len(SQUARE),
    )


def boundary_row(rows, mean, **design):
    def effect(u, v):
        return 0.1 + 0.2 * np.exp(-(u**2) - 0.5 * v**2)

    def jumping(u, v):
        return mean(u, v) + ((u >= 0) & (v >= 0)) * effect(u, v)

    frame, options = drawn(rows, jumping, **design)
    options["treatment"], jumps = pl.min_horizontal(X) >= 0, effect(*CORNER.T)
    return coverage(
        lambda **more: frame.npr.rdboundary("y", X, eval=CORNER, **options, **more),
        np.append(jumps, jumps.mean()),
        len(CORNER),
    )


def chance(u, v):
    return 0.7 * expit(u - 0.4 * v**2)


def spending(u, v):
    return 1 + expit(u + v)


def two_regressors():
    def slope(u, v):
        return np.cos(u) + 0.5 * np.tanh(v)

    rows = {
        "a surface, 1,000 rows": surface_row(1000, wave),
        "20,000 rows": surface_row(20_000, wave),
        "its slope": surface_row(2000, wave, slope, deriv=(1, 0)),
        "a 0/1 outcome": surface_row(2000, chance, outcome=coin),
        "a lognormal outcome": surface_row(1000, spending, outcome=costs),
        "rounded regressors": surface_row(1000, wave, step=0.5),
        "weights": surface_row(1000, wave, weights="w"),
        "40 clusters": surface_row(1000, wave, clusters=40),
        "a density, 1,000 rows": density_row(1000),
        "a density, weights": density_row(1000, weights="w"),
        "a density, 40 clusters": density_row(1000, clusters=40),
        "a boundary with a corner, 5,000 rows": boundary_row(5000, wave),
        "a boundary, 0/1 outcome": boundary_row(5000, chance, outcome=coin),
        "a boundary, lognormal outcome": boundary_row(5000, spending, outcome=costs),
        "a boundary, rounded scores": boundary_row(5000, wave, step=0.2),
        "a boundary, 40 clusters": boundary_row(5000, wave, clusters=40),
    }
    return markdown(["design", *HEADINGS], [[name, *row] for name, row in rows.items()])


def narrow_bumps():
    """A normal bump of three noises' height, on a plane over the unit square."""
    rng, rows = np.random.default_rng(2026), []
    (u, v), z = rng.random((2, SAMPLES, 1500)), rng.normal(size=(SAMPLES, 1500))
    for width in (0.1, 0.07, 0.05, 0.03):
        y = u + 1.5 * np.exp(-((u - 0.5) ** 2 + (v - 0.5) ** 2) / (2 * width**2)) + 0.5 * z
        frame = stacked(SAMPLES, u=u, v=v, y=y)
        fit, narrow = (
            frame.npr.lpsurface("y", X, eval=[(0.5, 0.5)], by="sample", h=h) for h in (None, width)
        )
        covers, is_noted = hits(fit, 2, "conf")[:, 0], fit["note"].is_not_null().to_numpy()
        shares = covers, covers | is_noted, hits(narrow, 2, "conf")
        rows.append(
            [str(width), f"{fit['h_1'].median():.2f}", *(percent(s.mean()) for s in shares)]
        )
    headings = ["median `h`", "the peak is covered", "covered or noted", "with `h` of one width"]
    return markdown(["width of the bump", *headings], rows)


def plane_through_nearest(everyone, points, rows=1600):
    """The truth: a local quadratic through the population's nearest rows, ties and all."""
    x, y = everyone[X].to_numpy(), everyone["y"].to_numpy()
    scale, values = stats.iqr(x, axis=0), []
    radii = spatial.KDTree(x / scale).query(points / scale, [rows], p=np.inf)[0]
    for point, radius in zip(points, radii, strict=True):
        u, v = d = ((x - point) / scale / (1.5 * radius + 1e-9)).T
        root = np.sqrt(np.maximum(1 - d**2, 0).prod(axis=0))
        design = np.column_stack([np.ones(len(y)), u, v, u * u, u * v, v * v])
        values.append(np.linalg.lstsq(design * root[:, None], y * root)[0][0])
    return np.array(values)


def real_row(source, y, u, v, rows=2000):
    everyone = population(source).select(y=y, u=u, v=v).drop_nulls().cast(pl.Float64)
    frame = everyone[np.random.default_rng(2026).integers(len(everyone), size=SAMPLES * rows)]
    frame, rank = frame.with_columns(sample=pl.int_range(pl.len()) // rows), stats.rankdata
    places = rank(everyone["u"], "ordinal") / len(everyone)
    slices = [everyone.filter(np.abs(places - level) < 0.05) for level in LEVELS]
    points = [
        (one["u"].quantile(0.5), one["v"].quantile(level)) for one in slices for level in LEVELS
    ]
    points = np.unique(points, axis=0)
    return coverage(
        lambda **more: frame.npr.lpsurface("y", X, eval=points, **more),
        plane_through_nearest(everyone, points),
        len(points),
    )


def real_surfaces():
    cases = {
        "wage on schooling and experience": ("AER/CPS1988", "wage", "education", "experience"),
        "earnings on schooling and age": ("AER/CPSSW8", "earnings", "education", "age"),
        "medical costs on age and illness": (RAND, "meddol", "xage", "disea"),
        "doctor visits on age and income": (HEALTH, "docvis", "age", "hhninc"),
        "death on age and year": ("DAAG/nassCDS", pl.col("dead") == "dead", "ageOFocc", "yearVeh"),
        "delay on hour and distance": (FLIGHTS, "dep_delay", "hour", "distance"),
        "food share on spending and age": ("Ecdat/BudgetFood", "wfood", "totexp", "age"),
        "rating on year and votes": (MOVIES, "rating", "year", "votes"),
        "price on carat and depth": (DIAMONDS, "price", "carat", "depth"),
    }
    rows = [[f"{name} (`{case[0]}`)", *real_row(*case)] for name, case in cases.items()]
    return markdown(["y on x", *HEADINGS], rows)
