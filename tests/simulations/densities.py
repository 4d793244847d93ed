"""The 2018 paper's simulations of `kdrobust`, under the paper's options."""

from manual import markdown

from .designs import NORMAL, Mixture, draw, published, score, three_intervals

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
            (None, "`imse-dpi`"),
        ):
            paper = printed.filter(model=model, bandwidth=bandwidth or "")
            options = {"eval": paper["eval"] if bandwidth else POINTS, "by": "sample", **NORMAL}
            options["bwselect"] = "imse-dpi"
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
