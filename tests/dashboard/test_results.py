"""Correcting, importing and watching results."""

import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.support import button, choose, click, confirm, drop, look, show
from tests.support import X, eventually, ok

pytestmark = pytest.mark.slow


def test_a_correction_finds_its_result_in_a_wide_sorted_table_that_moves(page, lite):
    names = [f"ingredient {number}" for number in range(14)]
    study = lite.create([{**X, "name": name} for name in names])
    for value, trial in zip((830, 61.5, 40), study.ask(count=3)["trials"], strict=True):
        study.tell(trial, value=value, note="as typed")
    before = study.trials()
    page.set_viewport_size({"width": 1280, "height": 1400})
    show(page, study, "/results")
    click(page, "result")
    expect(button(page, "Exclude trial 1")).to_be_in_viewport(ratio=1)
    click(page, "Correct trial 1")
    page.get_by_role("dialog").get_by_label("result", exact=True).fill("83")
    page.get_by_label("Reason for").fill("decimal mark")
    study.tell(study.take(), value=900)
    page.reload()
    click(page, "Correct trial 1")
    confirm(page, "Save correction")
    page.set_viewport_size({"width": 390, "height": 1400})
    expect(button(page, "More for trial 2")).to_be_in_viewport(ratio=1)
    choose(page, "More for trial 2", "Exclude")
    confirm(page, "Exclude")
    click(page, "Earlier results of trial 1")
    expect(page.get_by_role("dialog")).to_contain_text("result: 830 → 83decimal mark")
    after = study.trials()
    assert [(each["value"], each["excluded"]) for each in after] == [
        (83, False),
        (61.5, True),
        (40, False),
        (900, False),
    ]
    assert (after[0]["parameters"], after[0]["note"]) == (before[0]["parameters"], "as typed")


def test_an_import_takes_the_columns_that_the_user_picks(page, lite):
    page.expected_errors.append("422")
    study = lite.create(objectives=[{"metric": "yield", "goal": "maximize"}])
    show(page, study, "/results")
    button(page, "Import").wait_for()
    for added in ("2 new", "0 new"):
        drop(page, "old.csv", b"Vial;Dose;Crude;Isolated\nv1;1,5;60;41\nv2;3;85;72\n")
        expect(page.get_by_text("Pick above what each column is")).to_be_visible()
        page.get_by_label("Dose").select_option(label="x")
        page.get_by_label("Isolated").select_option(label="yield")
        expect(page.get_by_text(f"Rows: {added}")).to_be_visible()
        if added == "2 new":
            look(page, "import")
        confirm(page, "Import")
    assert [(each["parameters"]["x"], each["value"]) for each in study.trials()] == [(1.5, 41), (3, 72)]
    choose(page, "More", "Pause")
    expect(page.get_by_text("paused", exact=True)).to_be_visible()
    choose(page, "More", "Delete")
    confirm(page, "Delete study")
    expect(button(page, "From a spreadsheet")).to_be_visible()


def test_a_zoom_outlasts_an_outage_and_a_new_result(page, lite):
    study = lite.create()
    study.tell_at([(x, (x - 3) ** 2) for x in range(8)])
    show(page, study, "/results")
    plot = page.get_by_role("img", name="result of each trial")
    plot.drag_to(plot, source_position={"x": 100, "y": 30}, target_position={"x": 400, "y": 150}, force=True, steps=3)
    expect(button(page, "Zoom out")).to_be_visible()
    ticks = plot.locator("text").all_text_contents()
    page.expected_errors.append("net::ERR")
    page.route("**/studies/**", lambda route: route.abort())
    expect(page.get_by_text("server is unreachable")).to_be_visible()
    study.tell_at([(3.2, -0.5)])
    page.unroute("**/studies/**")
    expect(page.get_by_text("1 to 9 of 9")).to_be_visible()
    expect(page.get_by_text("server is unreachable")).to_be_hidden()
    assert plot.locator("text").all_text_contents() == ticks


def test_curves_grow_while_trials_run_and_stopped_ones_are_marked(page, lite):
    study = lite.create(early_stopping={"last_step": 8}, lease_seconds=600)

    def run(offset, last=8):
        trial = study.take(worker="node-1")
        for step in range(1, last + 1):
            value = offset + 2 / step
            if ok(study.post(f"/trials/{trial['id']}/progress", {"step": step, "value": value}))["stop"]:
                return None
        return study.tell(trial, value=value) if last == 8 else trial

    for offset in (1.0, 0.9, 0.8, 0.7, 0.6, 9):
        run(offset)
    running = run(0.1, last=2)
    show(page, study)
    expect(page.locator(".curve.stopped .cross")).to_have_count(study.counts()["stopped"])
    ok(study.post(f"/trials/{running['id']}/progress", {"step": 3, "value": 0.75}))
    expect(page.locator(".curve.pending title")).to_have_text("Trial 7, running: 0.75 at step 3")
    expect(page.get_by_role("group", name="Running trials")).to_contain_text("node-1")
    look(page, "curves")


def test_the_profiler_follows_a_drag_and_shows_limits_and_optima(page, lite):
    study = lite.create(
        constraints=[{"metric": "cost", "upper": 4, "unit": "€"}], rules=["x >= 1"], noise={"kind": "none"}
    )
    dips = [
        (x, -1.2 / (1 + 25 * (x - 2) ** 2) - 1 / (1 + (x - 7) ** 2 / 2)) for x in (step / 8 for step in range(8, 81))
    ]
    ok(
        study.post(
            "/tell", [{"parameters": {"x": x}, "value": value, "metrics": {"cost": x / 2.1}} for x, value in dips]
        )
    )
    show(page, study, "/understand")
    expect(page.locator(".readout")).to_contain_text("Meets the limit: at most 4")
    plot, traces = page.get_by_role("img", name="cost along x"), page.locator(".traces")
    expect(plot.locator(".missed, .forbidden")).to_have_count(2)
    traces.hover(position={"x": 250, "y": 60})
    page.mouse.down()
    traces.hover(position={"x": traces.bounding_box()["width"] - 3, "y": 60})
    expect(page.locator(".readout")).to_contain_text(re.compile(r"4\.76.*Misses the limit"))
    traces.hover(position={"x": 5, "y": 60})
    page.mouse.up()
    expect(page.get_by_text('break the rule "x >= 1"')).to_be_visible()
    expect(button(page, "Measure this")).to_be_disabled()
    click(page, "Go to the nearest allowed")
    click(page, "Measure this")
    confirm(page, "Queue")
    assert eventually(lambda: study.trials(state="queued"))[0]["parameters"] == {"x": pytest.approx(1, abs=0.011)}

    click(page, "Compare the optima")
    page.get_by_label("x ±").fill("0.5")
    expect(page.locator(".optimum").first).to_have_text(re.compile(r"^x (7|6\.9)"))
    for name in ("Average", "Worst case", "Steadiness"):
        page.get_by_label(name).fill("0")
    expect(page.locator(".optimum").first).to_have_text(re.compile(r"^x (2|1\.9)"))
