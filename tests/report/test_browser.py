import shutil

import polars as pl
import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH (Debian's package: chromium)")
def test_a_saved_chart_loads_cleanly_and_shows_a_tooltip(data, tmp_path):
    from playwright.sync_api import sync_playwright

    label = "</script><img src=x onerror=console.error(1)>"
    fit = data.with_columns(pl.col("site").replace("north", label)).npr.lprobust(
        "y", "x", by="site", eval=[0.2, 0.5, 0.8], band=True
    )
    fit.npr.plot().save(tmp_path / "chart.html", inline=True, embed_options={"renderer": "svg"})
    complaints = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE).new_page(
            offline=True
        )
        page.on("console", lambda m: m.type in ("error", "warning") and complaints.append(m.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.goto((tmp_path / "chart.html").as_uri())
        page.locator("[aria-label='fit circle']").last.hover(force=True)
        tooltip = page.locator("#vg-tooltip-element.visible").inner_text()
        legend = page.locator(".role-legend-label").first.text_content()
    assert complaints == []
    assert legend == label
    assert all(field in tooltip for field in ("estimate", "conf_low", "conf_high", "h", "n_eff"))
    assert str(fit["n_eff"][-1]) in tooltip
