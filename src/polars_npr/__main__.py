"""`python -m polars_npr`: answer one question from a real trial, and write its chart."""

import importlib.util
from pathlib import Path

import polars as pl

from . import contrast, contrast_test, datasets, plot, table

_QUESTION = """Does a small cash incentive make people collect their HIV test result, and where?
In a trial in Malawi (Thornton 2008), this is its effect on the share who did, by km to the centre.
"""


def main() -> None:
    hiv = datasets.load("thornton_hiv").drop_nulls("incentive")
    at_whole_km = contrast(
        hiv, "got", "distance", treatment="incentive", eval=[1, 2, 3, 4], band=False
    )
    print(_QUESTION, *table(at_whole_km).to_markdown().split("\n\n")[:1], sep="\n")

    curve = contrast(
        hiv, "got", "distance", treatment="incentive", eval=[k / 10 for k in range(2, 46)]
    )
    works = curve.filter(pl.col("band_low") > 0)
    tests = contrast_test(hiv, "got", "distance", treatment="incentive")
    constant = tests.filter(hypothesis="constant")["p_value"].item()
    print(
        f"\nThe band that holds for the whole curve is above zero at {len(works)} of {len(curve)} "
        f"distances,\nfrom {works['eval'][0]:g} to {works['eval'][-1]:g} km. The effect "
        f"{'varies with distance' if constant < 0.05 else 'may be the same at all of them'} (p = "
        f"{constant:.2f})."
    )

    page, is_offline = Path("curves.html").resolve(), bool(importlib.util.find_spec("vl_convert"))
    chart = plot(curve, x_title="Distance (km)", y_title="Effect on the share who collected")
    chart.save(page, inline=is_offline)
    if not is_offline:
        print(
            "\nThe page needs a network to open. With the export extra installed it would not.",
            end="",
        )
    print(f"\nThe chart is in {page}")


if __name__ == "__main__":
    main()
