"""No typed or pasted result is lost, put on the wrong trial, or counted twice."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.support import button, cell, choose, click, confirm, paste, show
from tests.support import X, eventually, ok

YIELD = [{"metric": "yield", "goal": "maximize", "unit": "%"}]


def sheet_of(page, lite, count, **definition):
    study = lite.create(**{"objectives": YIELD, **definition})
    trials = study.ask(count=count, worker="dashboard", rounded=True)["trials"]
    show(page, study)
    return study, trials


def typed(page):
    return page.locator(".sheet td.entry").evaluate_all(
        "cells => cells.map(cell => cell.firstChild?.value ?? cell.textContent)"
    )


def test_typing_survives_details_escape_a_reload_and_a_lost_answer(page, lite):
    study, _ = sheet_of(page, lite, 3)
    cell(page, "yield", 1).fill("1,234")
    page.keyboard.press("Enter")
    expect(page.get_by_text("could mean two things")).to_be_visible()
    cell(page, "yield", 1).fill("41,5; 42,5")
    choose(page, "More for trial 1", "Details")
    expect(page.get_by_role("dialog").get_by_label("yield (%)")).to_have_value("41,5; 42,5")
    page.get_by_role("dialog").get_by_label("x", exact=True).fill("3.5")
    page.keyboard.press("Escape")
    page.reload()
    expect(cell(page, "yield", 1)).to_have_value("41,5; 42,5")

    page.expected_errors.append("net::ERR")
    page.route("**/tell?*", lambda route: (route.fetch(), route.abort()), times=1)
    click(page, "Save 1 result")
    expect(page.get_by_text("saved", exact=True)).to_be_visible()
    expect(button(page, "Save results")).to_be_visible()
    (told,) = study.trials(state="completed")
    assert (told["values"], told["parameters"]) == ([41.5, 42.5], {"x": 3.5})

    cell(page, "yield", 2).fill("50")
    study.tell({"id": 2}, value=60)
    expect(page.get_by_text("You typed yield 50 for trial 2, which was not saved")).to_be_visible()


@pytest.mark.slow
def test_a_paste_lands_on_the_right_trials_or_not_at_all(page, lite):
    study, trials = sheet_of(page, lite, 5)
    x = [each["parameters"]["x"] for each in trials]
    study.tell(trials[1], value=20)
    ok(study.post("/trials/4/decline"))
    expect(page.get_by_text("skipped")).to_be_visible()
    untouched = ["", "20", "", "", ""]
    refusals = {
        "10\n30\n50": "Trial 2 already has yield 20, but 30 would go there",
        "10\n20\n30\n40": "Trial 4 is marked as skipped",
        "10\n20\n30\n\n50\n60": "You pasted 6 rows",
        "n.d.\n20\n30": "The first cell, “n.d.”, is not a number",
        "10\n\n50": "whether an empty cell stands for trial 2",
        "3\t4\n5\t6": "could be trial numbers or results",
        "10\t11\n20\t21": "You pasted 2 columns",
        "1\t10\n1\t11\n3\t30\nx\t1": "You pasted 2 columns",
        "trial\tyield\n1\t10\n1\t11": "Trial 1 comes twice",
        "trial\tyield\n9\t10": "There is no trial “9”",
        f"x\tyield\n{x[2]}\t30": f"Trial 1 has x {x[0]}, but its pasted row has {x[2]}",
        "trial_id\tyield\tstudy_id\n1\t10\tother": "another study's sheet",
        "yield (g)\n10": "is not in %",
        "10,5\n20\n1.250": "two decimal marks",
    }
    for text, words in refusals.items():
        cell(page, "yield", 1).focus()
        paste(page, text)
        expect(page.get_by_text(words)).to_be_visible()
        assert typed(page) == untouched
    for text in (
        "10\n20\n\n\n1,250\n",
        "Yield (%)\n10\n\n\n\n1,250",
        "5\t1,250\n1\t10",
        "yield\tTrial\tvial\n1,250\t5\tb\n10\t1\ta",
    ):
        cell(page, "yield", 1).focus()
        paste(page, text)
        expect(cell(page, "yield", 5)).to_have_value("1,250")
        assert typed(page) == ["10", "20", "", "", "1,250"]
        click(page, "Undo")
        assert typed(page) == untouched

    cell(page, "yield", 1).focus()
    paste(page, "10,5\n20\n30%\n\n1,250")
    click(page, "Save 3 results")
    expect(page.get_by_text("Nothing is waiting")).to_be_visible()
    assert [each["value"] for each in study.trials()] == [10.5, 20, 30, None, 1.25]

    click(page, "Suggest")
    expect(cell(page, "yield", 6)).to_be_focused()
    paste(page, "10,5\n20\n30")
    expect(page.get_by_text("Trials 1 to 3 have exactly these numbers")).to_be_visible()
    confirm(page, "Cancel")
    assert typed(page) == [""] * 4


@pytest.mark.slow
def test_a_plate_readers_block_and_a_list_of_wells_go_by_well(page, lite):
    sheet_of(page, lite, 24)
    block = "\t1\t2\t3\t4\t5\t6\n" + "".join(
        f"{letter}\t" + "\t".join(str(6 * row + column) for column in range(6)) + "\n"
        for row, letter in enumerate("ABCD")
    )
    by_columns = "".join(
        f"{letter}{column + 1:02}\t{6 * row + column}\n" for column in range(6) for row, letter in enumerate("ABCD")
    )
    for text in (block, by_columns):
        cell(page, "yield", 9).focus()
        paste(page, text)
        expect(cell(page, "yield", 24)).to_have_value("23")
        assert typed(page) == [str(well) for well in range(24)]
        click(page, "Undo")

    for is_first in (True, False):
        click(page, "Plate")
        if is_first:
            page.get_by_label("Same x in all").check()
        confirm(page, "Suggest")
    page.pdf()
    assert [each.count("In every trial: x") for each in page.locator(".printout section").all_text_contents()] == [
        0,
        1,
        1,
    ]


@pytest.mark.slow
def test_a_slow_assay_is_pasted_later_and_a_lot_is_typed_once(page, lite):
    lot = {"name": "lot", "type": "categorical", "role": "context"}
    study, _ = sheet_of(
        page, lite, 3, parameters=[X, lot], solver="auto", objectives=[*YIELD, {"metric": "purity", "goal": "maximize"}]
    )
    cell(page, "yield", 1).focus()
    paste(page, "10\nfailed\n30")
    click(page, "Save 3 results")
    expect(page.get_by_text("Trial 1: Fill in lot. Nothing was saved.")).to_be_visible()
    cell(page, "lot", 1).fill("A7")
    page.keyboard.press("Tab")
    click(page, "Save 3 results")
    page.get_by_role("table", name="Later measurements").get_by_label("purity of trial 1").focus()
    paste(page, "91\n\n93")
    click(page, "Save 2 results")
    expect(page.get_by_text("Waiting for a later measurement")).to_be_hidden()
    first, second, third = study.trials()
    assert (first["metrics"], second["state"], third["metrics"]) == (
        {"yield": 10, "purity": 91},
        "failed",
        {"yield": 30, "purity": 93},
    )
    assert third["parameters"]["lot"] == "A7"


@pytest.mark.slow
def test_a_result_typed_for_a_trial_that_a_restore_dropped_keeps_its_settings(page, lite):
    study = lite.create(objectives=YIELD)
    backup = study.export("json")
    asked = study.take(worker="dashboard")
    show(page, study)
    cell(page, "yield", 1).fill("77")
    page.goto("about:blank")
    lite.delete(study.path)
    ok(lite.post("/studies/restore", content=backup), 201)
    study.post("/trials", [{"parameters": {"x": 9.99}}])
    study.take(worker="dashboard")
    show(page, study)
    click(page, "Save 1 result")
    (told,) = eventually(lambda: page.wait_for_timeout(50) or study.trials(state="completed"))
    assert (told["id"], told["parameters"], told["value"]) == (2, asked["parameters"], 77)


@pytest.mark.slow
def test_trials_are_flagged_failed_skipped_handed_back_and_queued(page, lite):
    study, trials = sheet_of(page, lite, 4)
    highest = max(trials, key=lambda each: each["parameters"]["x"])
    ok(study.patch(parameters=[{**X, "high": highest["parameters"]["x"] - 0.001}]))
    expect(page.locator(".sheet .remark")).to_contain_text(f"Trial {highest['id']}: The study has changed, and now x =")
    for trial, item, word in (
        (1, "It failed", "Mark failed"),
        (2, "Skip it", "Skip"),
        (3, "Hand it back", "Hand back"),
    ):
        choose(page, f"More for trial {trial}", item)
        confirm(page, word)
    choose(page, "More ways to measure", "Queue settings")
    page.get_by_role("dialog").get_by_label("x").fill("0,5")
    page.keyboard.press("Escape")
    choose(page, "More ways to measure", "Queue settings")
    confirm(page, "Queue")
    expect(button(page, "Remove trial 5")).to_be_visible()
    states = [(each["state"], each["declined"]) for each in study.trials()]
    assert states == [("failed", False), ("expired", True), ("expired", False), ("pending", False), ("queued", False)]
    with page.expect_download() as download:
        choose(page, "More ways to measure", "Download the sheet")
    assert ok(study.upload(download.value.path().read_bytes()))["blank"] == 1
