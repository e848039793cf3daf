import pytest

from tests.support.studies import WALL, scenario_file, study

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.mark.parametrize(
    ("command", "figures"),
    [
        (["simulate", "--hours", 2, "--step", 600], 18),
        (["skymap", "--cell", 5], 4),
        (["place", "--height", "2,4", "--pattern", "patch,survey", "--max-error", 1, "--hours", 2, "--step", 600], 4),
    ],
)
def test_a_report_draws_offline_and_keeps_names_as_text(page, tmp_path, command, figures):
    study(*command, scenario_file(tmp_path, WALL | {"name": MARKUP}, name=MARKUP), "-o", tmp_path)
    page.set_viewport_size({"width": 1440, "height": 900})
    page.goto((tmp_path / "report.html").as_uri())
    page.wait_for_selector("body.drawn", timeout=200_000)
    assert page.locator(".js-plotly-plot").count() == figures
    first = page.locator(".js-plotly-plot").first.bounding_box()
    assert first["y"] + first["height"] <= 900
    assert MARKUP in page.locator("h1").inner_text()
    assert MARKUP in page.locator(".legendtext").all_text_contents()
    assert page.locator("img").count() == 0
