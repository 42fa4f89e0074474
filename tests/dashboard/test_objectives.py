"""Several objectives on the dashboard."""

import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.test_dashboard import MARKUP, browser, click, confirm, page, show  # noqa: F401
from tests.studies.answers.test_front import COST, YIELD, measured
from tests.support import eventually, ok


@pytest.mark.slow
def test_the_front_is_drawn_and_results_come_in_parts(page, lite):  # noqa: F811
    study = measured(lite, [YIELD, {**COST, "unit": MARKUP}])
    show(page, study)
    expect(page.get_by_text("It gives ground on yield")).to_be_visible()
    point = page.locator(".front .scatterlayer .trace").last.locator(".point").first
    point.scroll_into_view_if_needed()
    point.click(force=True)
    confirm(page, "Queue")
    (queued,) = study.trials(state="queued")
    assert queued["parameters"] in [each["parameters"] for each in ok(study.get("/front"))["points"][:5]]

    click(page, "Suggest the next")
    page.get_by_label("cost of trial 17").fill("20")
    page.keyboard.press("Enter")
    click(page, "Add to trial 17")
    page.get_by_role("dialog").get_by_label("yield").fill("89,5")
    confirm(page, "Save")
    assert study.trials()[-1]["metrics"] == {"cost": 20, "yield": 89.5}

    with page.expect_response(re.compile(r"/slices\?objective=cost")):
        page.get_by_label("Progress and model for").select_option("cost")
    click(page, "Objectives")
    click(page, "Add an objective")
    page.keyboard.type("ph")
    page.get_by_label("Goal").last.select_option("target")
    page.get_by_label("Target, or its range").last.fill("6,8; 7,2")
    confirm(page, "Save")
    assert eventually(lambda: study.read()["objectives"][2:])[0]["target"] == [6.8, 7.2]
    expect(page.locator(".front .plot")).to_have_count(3)
    assert page.locator("main img").count() == 0
