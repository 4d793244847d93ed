"""`python -m polars_npr`: fit the example, print its tables and write its chart."""

from pathlib import Path

from . import datasets, lprobust, plot, summary


def main() -> None:
    fit = lprobust(datasets.load("thornton_hiv"), "got", "distance", by="incentive")
    print(summary(fit))
    chart = Path("curves.html").resolve()
    plot(fit).save(chart)
    print(f"\nThe chart is in {chart}")


if __name__ == "__main__":
    main()
