"""Coverage of `lpquantile`."""

import numpy as np
from everyday import bump, stacked
from manual import markdown
from scipy.special import expit, ndtr, ndtri

from .designs import percent

SAMPLES, ROWS, POINTS, LEVELS = 400, 1000, 12, [0.1, 0.5, 0.9]


def earnings(x, u):
    return np.exp(2 * x - 1.4 * x**2 + 0.8 * ndtri(u))


def spending(x, u):
    return -(1 + x) * np.log(np.minimum((1 - u) / (1 - expit(1.5 - 3 * x)), 1))


def raised(x, u):
    return earnings(x, u) * (1 + x / 2)


DESIGNS = {
    "lognormal": (earnings, {}),
    "a bump": (lambda x, u: bump(x) + ndtri(u), {}),
    "rounded to whole numbers": (lambda x, u: np.round(10 * np.sin(2 * x) + 3 * ndtri(u)), {}),
    "many zeros": (spending, {}),
    "30 clusters": (earnings, {"cluster": "k"}),
    "weights": (earnings, {"weights": "w"}),
    **{f"`p={p}`": (earnings, {"p": p}) for p in (0, 2, 3)},
    **{f"`{name}` kernel": (earnings, {"kernel": name}) for name in ("tri", "uni", "gau")},
    **{f"`level={level}`": (earnings, {"level": level}) for level in (80, 99)},
    "two arms": (earnings, {"treatment": "t"}),
    "an arm of a fifth of the rows": (earnings, {"treatment": "few"}),
    "two arms, 30 clusters": (earnings, {"treatment": "t", "cluster": "k"}),
}


def quantile_row(curve, options):
    rng, shape, k = np.random.default_rng(2026), (SAMPLES, ROWS), np.arange(ROWS) % 30
    x, z = rng.random(shape), rng.normal(size=shape)
    if "cluster" in options:
        z = 0.7**0.5 * z + 0.3**0.5 * rng.normal(size=(SAMPLES, 30))[:, k]
    arms = {"t": k % 2 == 1, "few": k % 5 == 0}
    y = np.where(arms.get(options.get("treatment"), False), raised(x, ndtr(z)), curve(x, ndtr(z)))
    frame = stacked(SAMPLES, x=x, y=y, k=k, w=rng.lognormal(0, 0.7, shape), **arms)
    fit = frame.npr.lpquantile(
        "y", "x", quantile=LEVELS, neval=POINTS, band=True, by="sample", **options
    )

    def get(name):
        return fit[name].to_numpy().reshape(SAMPLES, len(LEVELS), POINTS)

    truth = curve(get("eval"), get("quantile"))
    if "treatment" in options:
        truth = raised(get("eval"), get("quantile")) - truth
    each, band = (
        (get(f"{kind}_low") <= truth + 1e-9) & (truth - 1e-9 <= get(f"{kind}_high"))
        for kind in ("conf", "band")
    )
    shares = each.mean(axis=(0, 2)), each.mean(axis=0).min(axis=1), band.all(axis=2).mean(axis=0)
    under = options.get("level", 95) - 2
    cells = [
        ", ".join(percent(share, under - slack) for share in one)
        for one, slack in zip(shares, (0, 3, 0), strict=True)
    ]
    return [*cells, f"{100 * np.isinf(get('band_high') - get('band_low')).mean():.0f}"]


def quantile_curves():
    rows = [[name, *quantile_row(*design)] for name, design in DESIGNS.items()]
    return markdown(["design", "mean", "worst point", "band", "band has no end, %"], rows)
