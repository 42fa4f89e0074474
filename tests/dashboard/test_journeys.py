"""Whole pieces of work, from beginning to end."""

import re
from random import Random

import pytest
from playwright.sync_api import expect

from tests.dashboard.support import MARKUP, Keyboard, button, cell, click, drop, look, paste, show
from tests.support import Study, X, eventually, ok

pytestmark = pytest.mark.slow

SCREEN = """Run,Solvent,Temp (°C),Time (h),Yield (%)
1,water,25,1,21.4
2,ethanol,40,6.5,51.0
3,toluene,62,3,85.4
4,water,80,8,66.5
5,ethanol,95,2.5,60.9
6,toluene,33,5,52.8
7,water,55,4.5,73.9
8,ethanol,71,7,72.0
9,toluene,88,1.5,74.4
"""
RECIPE = {"resin": (20, 70), "filler": (0, 40), "solvent": (10, 50), "additive": (0, 10)}


def opened(page, api):
    expect(page.get_by_role("navigation", name="Views")).to_be_visible()
    return Study(api, re.search(r"studies/(\w+)", page.url)[1])


def report(page, keyboard, folder):
    with page.expect_download() as download:
        keyboard.press("Report")
    download.value.save_as(path := folder / "report.html")
    return path


@pytest.mark.parametrize("by", ["mouse", "keyboard"])
def test_from_a_dropped_spreadsheet_to_a_printed_run_sheet_in_at_most_five_clicks(page, lite, tmp_path, by):
    page.goto(lite.url)
    button(page, "From a spreadsheet").wait_for()
    page.evaluate("""() => {
        window.clicks = window.prints = 0;
        addEventListener("click", () => clicks++);
        addEventListener("beforeprint", () => prints++);
    }""")
    keyboard = Keyboard(page)
    if by == "mouse":
        drop(page, "dropped screen.csv", SCREEN.encode())
    else:
        (tmp_path / "chosen screen.csv").write_text(SCREEN, encoding="utf-8")
        keyboard.press("From a spreadsheet")
        with page.expect_file_chooser() as chooser:
            keyboard.press(page.locator("input[type=file]"), "Space")
        chooser.value.set_files(tmp_path / "chosen screen.csv")
    expect(page.get_by_text("3 settings and 9 results")).to_be_visible()
    if by == "mouse":
        look(page, "draft")
    for name in ("Create study", "Print run sheet"):
        click(page, name) if by == "mouse" else keyboard.press(name)
    page.wait_for_function("() => prints === 1")
    assert page.evaluate("clicks") <= 5

    pending = opened(page, lite).trials(state="pending")
    page.emulate_media(media="print")
    rows = page.locator(".printout tbody tr")
    expect(rows).to_have_count(4)
    expect(page.get_by_role("navigation", name="Views")).to_be_hidden()
    printed = page.locator(".printout").inner_text()
    assert all(
        f"{each['parameters']['Time']:g}" in printed and len(repr(each["parameters"]["Time"])) <= 4 for each in pending
    )
    page.emulate_media(media="screen")
    if by == "mouse":
        expect(page.get_by_text("Is it worth going on?")).to_be_visible()
        look(page, "measure")


def describe_the_formulation(page, keyboard):
    def fill(group, **texts):
        for label, text in texts.items():
            keyboard.type(page.get_by_role("group", name=group).get_by_label(label, exact=True), str(text))

    keyboard.type(page.get_by_label("Name of the study"), "Clear coat")
    for number, (name, (low, high)) in enumerate(RECIPE.items(), 1):
        if number > 2:
            keyboard.press("+ Setting")
        fill(f"Setting {number}", Name=name, Unit="%", From=low, To=high)
    keyboard.press("+ Mixture")
    for name in RECIPE:
        keyboard.press(page.get_by_role("checkbox", name=name), "Space")
    keyboard.press("+ Rule")
    fill("Rule 1", Rule="filer <= 0.6 * resin")
    expect(page.get_by_text('did you mean "filler"')).to_be_visible()
    fill("Rule 1", Rule="filler <= 0.6 * resin")
    expect(page.get_by_text(re.compile(r"It leaves about 6\d%"))).to_be_visible()
    fill("Objective 1", Name="gloss", Unit="GU")
    keyboard.press("+ Objective")
    fill("Objective 2", Name="cost", Unit="€/kg")
    keyboard.press(page.get_by_label("It should be").last, "ArrowDown")


def measure(page, keyboard, study, random):
    """Types the results of the whole run sheet, at the settings that it shows."""
    expect(page.locator(".sheet input").first).to_be_visible()
    shown = [row.split()[:5] for row in page.locator(".sheet tbody tr").all_inner_texts()]
    keyboard.reach(cell(page, "gloss", shown[0][0]))
    for _, *parts in shown:
        resin, filler, solvent, additive = map(float, parts)
        gloss = 40 + 0.7 * resin - 0.5 * filler - 0.02 * (solvent - 28) ** 2 + additive + random.gauss(0, 0.5)
        for value in (gloss, 0.06 * resin + 0.01 * filler + 0.02 * solvent + 0.2 * additive + random.gauss(0, 0.02)):
            page.keyboard.insert_text(f"{value:.2f}".replace(".", ","))
            page.keyboard.press("Enter")
    expect(page.get_by_text("Nothing is waiting")).to_be_visible()
    stored = {trial["id"]: trial for trial in study.trials(state="completed")}
    for number, *parts in shown:
        recipe = stored[int(number)]["parameters"]
        assert list(recipe.values()) == list(map(float, parts)) and all(len(part) <= 6 for part in parts)
        assert sum(recipe.values()) == pytest.approx(100, abs=1e-9) and recipe["filler"] <= 0.6 * recipe["resin"] + 1e-9


def test_a_formulation_is_set_up_run_changed_and_reported_by_keyboard(page, lite, tmp_path):
    keyboard, random = Keyboard(page), Random(0)
    page.goto(lite.url)
    page.evaluate("window.isTheSamePage = true")
    keyboard.press(page.get_by_role("link", name="New study"))
    expect(button(page, "Create study")).to_be_in_viewport()
    describe_the_formulation(page, keyboard)
    look(page, "editor")
    keyboard.press(page.get_by_text("Search method").first.locator(".."))
    keyboard.type(page.get_by_label("Random seed"), "1")
    keyboard.press("Create study")
    study = opened(page, lite)
    for _ in range(3):
        keyboard.type(page.get_by_label("How many to suggest"), "6")
        page.keyboard.press("Enter")
        measure(page, keyboard, study, random)

    keyboard.open("Set-up")
    keyboard.type(page.get_by_role("group", name="Setting 4").get_by_label("To", exact=True), "6")
    keyboard.press("Save changes")
    expect(page.get_by_text("The changes are saved")).to_be_visible()
    assert [each["high"] for each in study.read()["parameters"]] == [70, 40, 50, 6]

    keyboard.open("Understand")
    keyboard.press(page.get_by_label("Move resin"), "End")
    expect(page.get_by_label("resin (%)", exact=True)).to_have_value("70")
    parts = [page.get_by_label(f"{name} (%)", exact=True) for name in RECIPE]
    eventually(lambda: sum(float(part.input_value()) for part in parts) == pytest.approx(100))
    expect(page.get_by_role("img", name="gloss over the mixture")).to_be_visible()
    expect(page.get_by_role("img", name="The trade-off between gloss and cost")).to_be_visible()
    look(page, "understand")
    keyboard.press("Measure this")
    keyboard.confirm("Queue")
    (queued,) = study.trials(state="queued")
    assert queued["parameters"]["resin"] == 70

    keyboard.open("Measure")
    keyboard.press("Confirm the recommendation")
    keyboard.confirm("Queue")
    expect(page.get_by_text("Waiting for 3 of 3 repeats")).to_be_visible()
    keyboard.press("Put on the run sheet")
    measure(page, keyboard, study, random)
    expect(page.locator(".verdict")).to_contain_text(re.compile(r"onfirmed: .*gloss: the mean of 3 was"))
    ok(study.patch("/trials/22", excluded=True))
    expect(page.locator(".verdict")).to_contain_text(re.compile(r"1 of the 3 repeats was excluded.*trials 20 and 21,"))
    keyboard.open("Results")
    expect(page.get_by_text("1 to 22 of 22")).to_be_visible()
    look(page, "results")

    path = report(page, keyboard, tmp_path)
    assert page.evaluate("isTheSamePage") and not re.search(
        r"<script|https?://|<link", path.read_text(encoding="utf-8")
    )
    page.goto(path.as_uri())
    for title in ("The question", "The answer", "The evidence", "Maps", "The trade-off", "The data"):
        expect(page.get_by_role("heading", name=title, exact=True)).to_be_visible()
    expect(page.get_by_role("group", name="Trials").locator("tbody tr")).to_have_count(22)
    look(page, "report")


def test_a_plate_of_96_shares_a_temperature_and_takes_pasted_results_by_keyboard(page, lite):
    ligands, bases = ["XPhos", "SPhos", "RuPhos", "dppf", "PPh3", "PCy3"], ["K2CO3", "Cs2CO3", "Et3N", "KOtBu"]
    parameters = [
        {"name": "temperature", "type": "float", "low": 20, "high": 120, "unit": "°C"},
        {"name": "catalyst", "type": "float", "low": 0.01, "high": 10, "log": True, "unit": "mol%"},
        {"name": "ligand", "type": "categorical", "choices": ligands},
        {"name": "base", "type": "categorical", "choices": bases},
    ]
    objectives = [{"metric": "yield", "goal": "maximize", "unit": "%"}]
    study = lite.create(
        parameters, "auto", name="Ligand screen", objectives=objectives, rules=["ligand != 'dppf' or base != 'KOtBu'"]
    )
    keyboard = Keyboard(page)
    show(page, study)
    keyboard.press("Plate")
    keyboard.type(page.get_by_label("How many trials"), "96")
    keyboard.press(page.get_by_label("Same temperature in all"), "Space")
    look(page, "plate-form")
    keyboard.confirm("Suggest")
    asked = [each["parameters"] for each in study.trials()]
    assert len(asked) == 96 and len({each["temperature"] for each in asked}) == 1
    expect(page.locator(".sheet tbody tr").last).to_contain_text("H12")

    yields = [
        round(80 - 9 * ligands.index(each["ligand"]) - 5 * bases.index(each["base"]) + each["catalyst"] + well / 100, 2)
        for well, each in enumerate(asked)
    ]
    keyboard.reach(cell(page, "yield", 1))
    paste(page, "".join(f"{each}\r\n" for each in yields))
    expect(page.get_by_text("Pasted 96 cells into trials 1 to 96")).to_be_visible()
    page.reload()
    expect(cell(page, "yield", 96)).to_have_value(str(yields[-1]))
    look(page, "plate")
    keyboard.reach(cell(page, "yield", 1))
    page.keyboard.press("ControlOrMeta+Enter")
    expect(page.get_by_text("96 results saved")).to_be_visible()
    assert [(each["parameters"], each["value"]) for each in study.trials()] == list(zip(asked, yields, strict=True))

    keyboard.open("Understand")
    for label, name in (("Across", "ligand"), ("Up", "base")):
        keyboard.reach(page.get_by_label(label, exact=True))
        page.keyboard.type(name)
    heat_map = page.get_by_role("img", name="yield for each ligand and base")
    expect(heat_map.locator(".tile")).to_have_count(24)
    expect(heat_map.locator(".forbidden")).to_have_count(1)
    assert {"0.01", "10"} <= set(
        page.get_by_role("img", name="yield along catalyst").locator("text").all_text_contents()
    )
    keyboard.reach(page.get_by_label("ligand", exact=True))
    page.keyboard.type("dppf")
    keyboard.press(page.get_by_label("Hold ligand"), "Space")
    keyboard.press(page.get_by_label("Move base"), "End")
    expect(page.get_by_text("Not allowed.")).to_be_visible()
    keyboard.press("Find the best for the rest")
    expect(page.get_by_label("base", exact=True)).to_have_value("K2CO3")
    expect(page.get_by_label("ligand", exact=True)).to_have_value("dppf")
    look(page, "plate-understand")


def test_users_text_stays_text_in_every_view_and_in_the_report(page, lite, tmp_path):
    number, choice, outcome, limited = (f"{MARKUP} {each}" for each in "abcd")
    study = lite.create(
        [
            {**X, "name": number, "unit": MARKUP},
            {"name": choice, "type": "categorical", "choices": [MARKUP, "b"]},
            {**X, "name": "__proto__"},
        ],
        "auto",
        name=MARKUP,
        objectives=[
            {"metric": outcome, "goal": "maximize", "unit": MARKUP},
            {"metric": "constructor", "goal": "minimize"},
        ],
        constraints=[{"metric": limited, "upper": 5}],
        rules=[f"`{number}` <= 9"],
    )
    *told, failed, _ = study.ask(count=12, worker=MARKUP)["trials"]
    for trial in told:
        x = trial["parameters"][number]
        study.tell(trial, metrics={outcome: x, "constructor": x * x, limited: x / 2, MARKUP: 1}, note=MARKUP)
    study.tell(failed, failed=MARKUP)
    study.take(worker=MARKUP, lease_seconds=600)
    ok(study.patch("/trials/1", note="changed", reason=MARKUP))

    assert "script-src 'self';" in page.goto(lite.url).headers["content-security-policy"]
    page.get_by_role("link", name=MARKUP).click()
    keyboard, foreign = Keyboard(page), page.locator("main img, main a[href='/x']")
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    views = {
        "Measure": "Recommended compromise",
        "Results": "1 to 13 of 13",
        "Understand": "lighter is better",
        "Set-up": "It leaves about",
    }
    for view, words in views.items():
        keyboard.open(view)
        expect(page.get_by_text(words)).to_be_visible()
        expect(foreign).to_have_count(0)
        look(page, f"markup-{view.lower()}")
    page.goto(report(page, keyboard, tmp_path).as_uri())
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    assert page.title() == f"{MARKUP}: report" and foreign.count() == 0
    expect(page.locator("svg text").filter(has_text=MARKUP).first).to_be_visible()


def test_the_first_view_of_100_000_trials_loads_no_more_than_that_of_100(page, lite):
    """`python -m benchmarks first-view` times it."""
    loaded = []
    # The model comes later, and is not waited for.
    page.route("**/best?*", lambda route: None)
    page.on("response", lambda response: "/trials?" in response.url and loaded.append(response))
    counts = {}
    for size in (100, 100_000):
        study = lite.create()
        ok(study.upload("x,value\n" + "".join(f"{10 * row / size},{abs(row - 40)}\n" for row in range(size))))
        study.post("/trials", [{"parameters": {"x": 1}}])
        study.take(worker="dashboard")
        loaded.clear()
        show(page, study)
        expect(cell(page, "result", size + 1)).to_be_visible()
        expect(page.get_by_text("The best result so far is 0, in trial 41")).to_be_visible()
        counts[size] = sum(len(each.json()["trials"]) for each in loaded)
    assert counts[100_000] <= 1.1 * counts[100]

    page.get_by_role("link", name="Results").click()
    expect(page.get_by_text("1 to 25 of 5,100, among the latest of 100,001")).to_be_visible()
    page.get_by_label("Find").fill("17")
    expect(button(page, "Correct trial 17")).to_be_visible()
    assert page.locator("*").count() < 5000
