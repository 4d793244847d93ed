"""The papers' simulations of `lprobust`, under the papers' options."""

import numpy as np
import polars as pl
from everyday import bump
from manual import markdown

from .designs import (
    FIVE_POINTS,
    NORMAL,
    draw,
    percent,
    published,
    score,
    three_intervals,
    uniform,
)

ORDERS = {2: (1, 0), 3: (0, 0), 4: (2, 0), 5: (1, 1), 6: (2, 1)}


def cell(coverage, length):
    return percent(coverage) + ("" if length is None else f" ({length:.3g})")


def tables_2_to_6():
    data, printed, parts = draw(uniform, bump), published("ccf2019_tables_2_to_6"), []
    for table, (p, deriv) in ORDERS.items():
        rows = []
        for selector in ("imse-dpi", "mse-dpi", "ce-dpi"):
            paper = printed.filter(table=table, selector=selector)
            runs = [
                {"bwselect": selector},
                {"bwselect": selector, "compat": True},
                {"h": paper["population_h"]},
            ]
            fits = [
                data.npr.lprobust(
                    "y", "x", by="sample", eval=FIVE_POINTS, p=p, deriv=deriv, **run, **NORMAL
                )
                for run in runs
            ]
            scores = [score(fit, lambda x, deriv=deriv: bump(x, deriv)) for fit in fits]
            for row, *ours in zip(paper.to_dicts(), *scores, strict=True):
                default, compat, fixed = (cell(one["robust"], one["robust_length"]) for one in ours)
                selected, population = (
                    cell(row["coverage"], row["length"]),
                    cell(row["population_coverage"], row["population_length"]),
                )
                rows.append(
                    [
                        f"`{selector}`",
                        f"{row['eval']:g}",
                        selected,
                        default,
                        compat,
                        population,
                        fixed,
                    ]
                )
        headings = [
            "selector",
            "x",
            "paper",
            "ours",
            "`compat`",
            "paper, population h",
            "ours, population h",
        ]
        parts.append(f"### Table {table}: p = {p}, deriv = {deriv}\n\n{markdown(headings, rows)}")
    return "\n\n".join(parts)


def table_7():
    data, printed, rows = draw(uniform, bump, samples=500), published("ccf2019_table_7"), []
    for table, (p, deriv) in ORDERS.items():
        options = {"by": "sample", "eval": FIVE_POINTS, "p": p, "deriv": deriv, "bwselect": "all"}
        fits = [data.npr.lpbwselect("y", "x", compat=compat, **options) for compat in (False, True)]
        means = [
            fit.group_by("bwselect", "eval", maintain_order=True).agg(pl.col("h").mean())
            for fit in fits
        ]
        for (selector,), paper in printed.filter(table=table).group_by(
            "selector", maintain_order=True
        ):
            columns = [paper, *(mean.filter(bwselect=selector) for mean in means)]
            rows.append(
                [
                    f"{p}, {deriv}",
                    f"`{selector}`",
                    *(" ".join(f"{h:.3f}" for h in c["h"]) for c in columns),
                ]
            )
    return markdown(["p, deriv", "selector", "paper", "ours", "`compat`"], rows)


def regression_2018():
    def curve(x):
        return np.sin(3 * np.pi * x / 2) / (1 + 18 * x**2 * (np.sign(x) + 1))

    names = ("conventional", "corrected", "robust", "conventional_length", "robust_length")
    printed = {
        "-2/3": (95.4, 83.4, 95.0, 0.437, 0.627),
        "-1/3": (44.1, 82.1, 94.1, 0.357, 0.507),
        "0": (73.5, 81.0, 93.6, 0.348, 0.498),
        "1/3": (93.3, 82.0, 94.5, 0.332, 0.477),
        "2/3": (94.2, 82.0, 94.3, 0.386, 0.554),
    }
    data = draw(lambda rng, size: rng.uniform(-1, 1, size), curve)
    theirs = {"bwselect": "ce-dpi", "interior": True, "vce": "hc3"}
    runs = [theirs, {**theirs, "compat": True}, {"bwselect": "imse-dpi"}, {"compat": True}]
    scores = [
        score(
            data.npr.lprobust("y", "x", by="sample", eval=np.arange(-2, 3) / 3, **run, **NORMAL),
            curve,
        )
        for run in runs
    ]
    rows = [
        [x, three_intervals(dict(zip(names, paper, strict=True)), 100), *map(three_intervals, ours)]
        for (x, paper), *ours in zip(printed.items(), *scores, strict=True)
    ]
    return markdown(
        ["x", "paper", "the paper's options", "those, `compat`", "`imse-dpi`", "that, `compat`"],
        rows,
    )


def even_order():
    data, rows = draw(uniform, bump), []
    for q in (2, 3):
        fit = data.npr.lprobust(
            "y",
            "x",
            by="sample",
            eval=FIVE_POINTS,
            p=1,
            deriv=1,
            q=q,
            bwselect="imse-dpi",
            **NORMAL,
        )
        rows.append([q, *(percent(s["robust"]) for s in score(fit, lambda x: bump(x, 1)))])
    return markdown(["q", *(f"x = {x}" for x in FIVE_POINTS)], rows)
