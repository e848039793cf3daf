"""The report in Chromium."""

import numpy as np

from hil.compare.job import Job, run
from tests.support.stations import read_csv, save, scene, simulate

HOSTILE = "<img src=x onerror=alert(1)></script>"


def test_the_report_draws_offline_and_users_text_stays_text(page, tmp_path):
    observations, ephemerides, _ = simulate(scene(), epochs=480, marker=HOSTILE)
    obs, nav = save(tmp_path, observations, ephemerides, name="<b onclick=alert(2)>")
    (tmp_path / "scene.yaml").write_text("format: 1\nobjects: [{shape: ground, height_m: -3}]")
    run(Job((obs,), (nav,), tmp_path, str(tmp_path / "scene.yaml")))
    page.goto((tmp_path / "report.html").as_uri(), timeout=200_000)
    page.wait_for_selector("body.drawn", timeout=200_000)

    assert page.inner_text("h1") == f"Multipath at {HOSTILE}"
    assert obs.name in page.inner_text("header")
    assert page.locator("img, b").count() == 0
    assert "Code multipath and noise are" in page.inner_text(".findings")
    assert "GPS L2 P(Y) (G2W)" in page.locator("table").first.inner_text()
    first, _, tracked, maps, profiles, passes, reflectors = page.locator(".chooser").all()
    for part in (first, page.locator(".findings p").first):
        box = part.bounding_box()
        assert box["y"] + box["height"] < 900
    assert first.locator(".barlayer path").count() > 50
    titles = ["Tracks on the sky", "C/N0 against elevation", "Availability and slips"]
    assert tracked.locator(".gtitle").all_text_contents() == titles
    assert maps.locator(".gtitle").all_text_contents() == ["Observed RMS", "Predicted RMS", "Residual RMS"]
    assert maps.locator(".barlayer path").count() > 100
    assert profiles.locator(".gtitle").first.text_content() == "RMS against elevation"
    assert reflectors.locator(".heatmaplayer image").count() == 1

    menus = passes.locator("select")
    menus.nth(0).select_option("G2W")
    menus.nth(1).select_option(index=2)
    satellite = menus.nth(1).input_value()
    passes.locator(".gtitle", has_text=f"{satellite} G2W").wait_for(timeout=200_000)
    drawn = passes.locator(".js-plotly-plot").evaluate("plot => plot._fullData.slice(0, 2).map(t => Array.from(t.y))")
    rows = [row for row in read_csv(tmp_path / "series.csv") if (row["satellite"], row["signal"]) == (satellite, "G2W")]
    written = [[float(row[name]) for row in rows] for name in ("mp_m", "predicted_mp_m")]
    np.testing.assert_allclose(drawn, written, atol=1e-4)
