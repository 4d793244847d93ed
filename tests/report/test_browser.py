import shutil

import polars as pl
import pytest
from samples import ESTIMATORS

import polars_npr as npr

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
pytestmark = pytest.mark.skipif(
    CHROMIUM is None, reason="Chromium is not on PATH (Debian's package: chromium)"
)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a chart's page. Any complaint in the console fails the test."""
    page, complaints = browser.new_page(offline=True), []
    page.on("console", lambda m: m.type in ("error", "warning") and complaints.append(m.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))

    def open_chart(chart):
        chart.save(tmp_path / "chart.html", inline=True, embed_options={"renderer": "svg"})
        page.goto((tmp_path / "chart.html").as_uri())
        page.locator("[aria-label^='fit ']").first.wait_for(state="attached")
        return page

    yield open_chart
    page.close()
    assert complaints == []


def test_a_saved_chart_loads_cleanly_and_shows_a_tooltip(data, opened):
    label = "</script><img src=x onerror=console.error(1)>"
    fit = data.with_columns(pl.col("site").replace("north", label)).npr.lprobust(
        "y", "x", by="site", eval=[0.2, 0.5, 0.8], band=True
    )
    # With no limit, the label is whole however wide the machine's font is.
    page = opened(fit.npr.plot().configure_legend(labelLimit=0))
    page.locator("[aria-label='fit circle']").last.hover(force=True)
    tooltip = page.locator("#vg-tooltip-element.visible").inner_text()
    assert page.locator(".role-legend-label").first.text_content() == label
    assert all(field in tooltip for field in ("estimate", "conf_low", "conf_high", "h", "n_eff"))
    assert str(fit["n_eff"][-1]) in tooltip


CURVE, DENSITY = {"y": "vote", "x": "margin"}, {"x": "margin"}
ARMS, SWEEP = CURVE | {"treatment": "dopen"}, CURVE | {"h": [10, 20, 40]}
BORDER = {"y": "vote", "x": ["margin", "year"], "treatment": pl.col("margin") >= 0}
ON_SENATE = [
    *(
        (name, CURVE)
        for name in ("lprobust", "lpbwselect", "rdrobust", "rdbwselect", "rdbins", "rdhonest")
    ),
    *(
        (name, DENSITY)
        for name in (
            "kdrobust",
            "kdbwselect",
            "lpdensity",
            "rddensity",
            "rdbinomial",
            "rddensityplot",
        )
    ),
    *((name, ARMS) for name in ("contrast", "contrast_test", "cate", "cate_test")),
    *(
        (name, {"treatment": "dopen", "covs": ["margin", "year"]})
        for name in ("balance", "overlapplot")
    ),
    ("lpquantile", CURVE | {"quantile": [0.05, 0.5]}),
    ("rdplot", CURVE | {"bin_intervals": True, "global_fit": True}),
    ("rdsnoop", SWEEP),
    ("lpsnoop", SWEEP | {"eval": 0}),
    ("rdhonest", CURVE | {"M": [0.05, 0.2]}),
    ("lphonest", CURVE | {"eval": [-20, 0, 20]}),
    ("rdhte", CURVE | {"modifier": "termssenate"}),
    ("rdhte", CURVE | {"modifier": "year", "eval": [1950, 1980]}),
    ("rdhte_test", CURVE | {"modifier": "year"}),
    ("lpsurface", {"y": "vote", "x": ["margin", "year"]}),
    ("kdsurface", {"x": ["margin", "year"]}),
    ("rdboundary", BORDER | {"eval": [(0, 1940), (0, 1960), (0, 1980)]}),
    ("trimmed_ate", {"y": "vote", "treatment": "dopen", "covs": ["margin"], "trim": [0, 0.05]}),
    (
        "late",
        {"y": "vote", "treatment": pl.col("margin") > 0, "instrument": "margin", "h": [60, 90]},
    ),
]


@pytest.mark.parametrize(("call", "options"), ON_SENATE, ids=[call for call, _ in ON_SENATE])
def test_every_kind_opens_on_real_data(opened, call, options):
    assert set(ESTIMATORS) <= {call for call, _ in ON_SENATE}
    drawn = getattr(npr, call)(
        npr.datasets.load("senate"), by=(pl.col("class") == 1).alias("first"), **options
    )
    page = opened(drawn.npr.plot() if isinstance(drawn, pl.DataFrame) else drawn)
    assert page.locator("svg.marks").text_content().count("True") > 0
