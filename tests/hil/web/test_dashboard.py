"""The pages in Chromium. The `page` fixture fails a test if a script throws or anything is fetched from outside."""

import pytest
from playwright.sync_api import expect

from hil.feeds.access import Endpoint
from tests.support.clients import wait_for
from tests.support.live import ANY, WALL, joined, virtual_epochs, wall, wired

MARKUP = "<img src=x onerror=document.title='run'><b>yard</b>"

expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def epochs():
    return virtual_epochs(wall(), 60, sway=True)


def test_the_dashboard_follows_the_epochs_and_reconnects_by_itself(page, epochs):
    scenario = wall(name=MARKUP, objects=[WALL["objects"][0], WALL["objects"][1] | {"name": MARKUP}])
    with wired(scenario, http=ANY, raw=ANY, rtcm=ANY, guard=True) as (service, wire, results):
        port = service.endpoints["http"].port
        with page.expect_response("**/api/stream", timeout=120_000):
            page.goto(service.addresses["http"])
        expect(page.locator("#grade")).to_have_text("waiting")
        wire.send(joined(epochs[:50]))
        expect(page.locator("#time")).to_contain_text("12:00:49")
        expect(page.locator("#pose")).to_contain_text("147.0°")
        expect(page.locator("#attitude")).to_be_visible()
        expect(page.locator("#verdict")).to_contain_text("m RMS")
        expect(page.locator("#signals")).to_contain_text("G2L")
        expect(page.locator("#feeds")).to_contain_text(str(service.endpoints["raw"].port))
        expect(page.locator("#position")).to_contain_text("48.00000000°, 11.00000000°")
        expect(page.locator("#awaiting")).to_contain_text("not surveyed")
        wait_for(lambda: len(results) == 50)
        satellites = results[-1].observations.satellites[0]
        expect(page.locator(".satellite")).to_have_count(len(satellites))

        chosen = results[-1].observations.satellite[results[-1].look_deg[1].argmax()]
        page.locator(f"[data-satellite={chosen}]").dispatch_event("click")
        expect(page.locator("#satellite")).to_have_value(chosen)
        expect(page.locator("#scene-note")).to_contain_text(f"from {chosen}")
        expect(page.locator("#scene canvas").first).to_be_visible()
        expect(page.locator("#series .scatterlayer .trace")).to_have_count(2)
        expect(page.locator("#scenario")).to_have_text(MARKUP)
        assert "<" not in page.evaluate("document.getElementById('scene').data.map(trace => trace.name).join()")
        assert page.title() == "Mustard"

    expect(page.locator("#link")).to_have_text("reconnecting")
    with (
        page.expect_response("**/api/stream", timeout=120_000) as joining,
        wired(None, http=Endpoint(port)) as (_, wire, _),
    ):
        assert joining.value.ok
        wire.send(joined(epochs[50:]))
        expect(page.locator("#time")).to_contain_text("12:00:59")
        expect(page.locator("#scenario")).to_have_text("no scenario")
        expect(page.locator("#scene canvas")).to_have_count(0)


def test_a_base_shows_its_strengths_position_and_trends_on_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    with wired(None, http=ANY) as (service, wire, results):
        wire.send(joined(virtual_epochs(wall(objects=[]), 30)))
        wait_for(lambda: len(results) == 30)
        page.goto(service.addresses["http"])
        count = len(results[-1].observations.satellites[0])
        expect(page.locator("#strengths .point")).to_have_count(len(results[-1].observations))
        expect(page.locator("#trends .scatterlayer .trace")).to_have_count(3)
        expect(page.locator("#place")).to_contain_text("48.0000")
        expect(page.locator("#sky-note")).to_contain_text(f"{count} tracked")
        expect(page.locator("#verdict")).to_contain_text(f"{count} satellites")
        expect(page.locator("#attitude-card")).to_be_hidden()
        expect(page.locator("#scene-card")).to_be_hidden()
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        wire.hang_up()
        expect(page.locator("#grade")).to_have_text("no data")


def test_the_pages_work_offline_behind_a_token(page):
    with wired(None, http=ANY, token="sesame") as (service, _, _):
        address = service.addresses["http"]
        page.set_extra_http_headers({"Authorization": "Bearer sesame"})
        page.goto(address)
        expect(page.locator("#scenario")).to_have_text("no scenario")
        page.goto(address + "docs")
        expect(page.locator("#swagger-ui")).to_contain_text("/api/corrections")
