"""Coverage of `kdrobust`."""

import numpy as np
from manual import markdown
from scipy import stats

from .designs import Mixture, draw, percent, published, score, three_intervals

MODELS = {
    1: Mixture((1, 0, 1)),
    2: Mixture((0.2, 0, 1), (0.2, 1 / 2, 2 / 3), (0.6, 13 / 12, 5 / 9)),
    3: Mixture((0.5, -1, 2 / 3), (0.5, 1, 2 / 3)),
    4: Mixture((0.75, 0, 1), (0.25, 3 / 2, 1 / 3)),
}
NAMES = {1: "normal", 2: "skewed", 3: "bimodal", 4: "asymmetric bimodal"}
POINTS = [-2, -1, 0, 1, 2]


def densities_2018():
    printed, parts = published("ccf2018_density_tables"), []
    for model, law in MODELS.items():
        data, rows = draw(law), []
        for bandwidth, label in (
            ("mse", "population"),
            ("rot", "`ce-rot`"),
            ("dpi", "`ce-dpi`"),
            (None, "default"),
        ):
            paper = printed.filter(model=model, bandwidth=bandwidth or "")
            options = {"eval": paper["eval"] if bandwidth else POINTS, "by": "sample"}
            if bandwidth:
                options |= (
                    {"h": paper["h"]} if bandwidth == "mse" else {"bwselect": f"ce-{bandwidth}"}
                )
            scores = [
                score(data.npr.kdrobust("x", compat=compat, **options), law.pdf)
                for compat in (False, True)
            ]
            theirs = [three_intervals(row, 100) for row in paper.to_dicts()] or [""] * len(POINTS)
            for cell, *ours in zip(theirs, *scores, strict=True):
                rows.append([label, f"{ours[0]['eval']:g}", cell, *map(three_intervals, ours)])
        table = markdown(["bandwidth", "x", "paper", "ours", "`compat`"], rows)
        parts.append(f"### Model {model}: {NAMES[model]}\n\n{table}")
    return "\n\n".join(parts)


def awkward_densities():
    separated, rows = Mixture((0.5, -1.5, 0.5), (0.5, 1.5, 0.5)), []
    laws = {
        "Student's t, 2 degrees of freedom": stats.t(2),
        "lognormal": stats.lognorm(1),
        "Laplace": stats.laplace(),
    }
    designs = {"N(-1.5, 0.25) and N(1.5, 0.25), equally": (separated, separated)}
    designs |= {
        name: (law, lambda rng, size, law=law: law.rvs(size, rng)) for name, law in laws.items()
    }
    for name, (law, sampler) in designs.items():
        data, deciles = draw(sampler), law.ppf(np.arange(1, 10) / 10)
        for compat in (False, True):
            scores = score(
                data.npr.kdrobust("x", by="sample", eval=deciles, compat=compat), law.pdf
            )
            rows.append(
                [name, "`compat`" if compat else "default", *(percent(s["robust"]) for s in scores)]
            )
    return markdown(["density", "settings", *(f"{10 * k}%" for k in range(1, 10))], rows)
