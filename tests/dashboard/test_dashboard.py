"""The dashboard, driven in a real headless Chromium."""

import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from asktell.embedded import serve
from tests.support import Api, Study, X, eventually, ok

expect.set_options(timeout=30_000)
MARKUP = '<img src=x onerror="alert(1)"><a href="/x">a</a> %{x} &amp;'


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("ASKTELL_TEST_BROWSER", "chromium"), "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("the dashboard's tests need Chromium on the PATH, or its path in ASKTELL_TEST_BROWSER")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking", "--disable-gpu"]
        )


@pytest.fixture
def page(browser):
    """Any error in the console fails the test, unless it is listed in `expected_errors`."""
    page, errors = browser.new_page(), []
    page.expected_errors = []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: re.match(r"data:|(blob:)?http://127", request.url) or errors.append(request.url))
    yield page
    page.close()
    assert [error for error in errors if not any(words in error for words in page.expected_errors)] == []


def show(page, study):
    page.goto(f"{study.api.url}/#{study.path}")


def click(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def confirm(page, name):
    click(page.get_by_role("dialog"), name)
    expect(page.get_by_role("dialog")).to_have_count(0)


def test_an_experiment_by_hand(page, tmp_path):
    with serve(f"sqlite:///{tmp_path}/a.db") as server, Api(server) as api:
        page.goto(server.url)
        click(page, "New study")
        for label, text in {"Name": "by hand", "Budget": "4", "Parameter": "temp", "From": "20", "To": "80"}.items():
            page.get_by_role("textbox", name=re.compile(f"^{label}")).fill(text)
        click(page, "Add a parameter")
        page.keyboard.type("solvent")
        page.get_by_label("Type").last.select_option("categorical")
        page.get_by_label("Choices").last.fill("water; ethanol")
        confirm(page, "Create study")
        expect(page.get_by_text("No answer yet")).to_be_visible()
        study = Study(api, ok(api.get("/studies"))["studies"][0]["id"])

        page.get_by_label("How many to suggest").fill("4")
        click(page, "Suggest the next")
        page.get_by_label("Value of trial 1").fill("1,234")
        page.keyboard.press("Enter")
        expect(page.get_by_text("is ambiguous")).to_be_visible()
        page.get_by_label("Value of trial 1").fill("830,0")
        page.keyboard.press("Enter")
        expect(page.get_by_label("Value of trial 2")).to_be_focused()
        click(page.get_by_role("form", name="Trial 2"), "Failed")
        confirm(page, "Mark failed")
        click(page.get_by_role("form", name="Trial 3"), "Release")
        confirm(page, "Release")
        with page.expect_download() as download:
            click(page, "Worksheet")
        assert ok(study.upload(download.value.path().read_bytes()))["blank"] == 1

        click(page, "Import")
        (tmp_path / "old.csv").write_text("trial_id;Temp;solvent;value\n4;;;61,5\n;30;water;40\n")
        page.locator("input[type=file]").set_input_files(tmp_path / "old.csv")
        expect(page.get_by_text("1 new, 1 completing a trial")).to_be_visible()
        confirm(page, "Import")
        expect(page.locator("aside .figure")).to_have_text("830")
        click(page, "Correct trial 1")
        page.get_by_label("Value, or replicates").fill("83")
        confirm(page, "Save correction")
        expect(page.locator("aside .figure")).to_have_text("83")
        click(page, "Exclude trial 1")
        confirm(page, "Exclude")
        expect(page.locator("aside .figure")).to_have_text("61.5")

        click(page, "Pause")
        click(page, "Resume")
        click(page, "Budget")
        page.get_by_label("Measurements in all").fill("9")
        confirm(page, "Save")
        click(page, "Bounds")
        page.get_by_role("textbox", name="To", exact=True).fill("95")
        confirm(page, "Save")
        expect(page.get_by_text("3 of 9 budget spent")).to_be_visible()
        assert [trial["value"] for trial in study.trials()] == [83, None, None, 61.5, 40]
        assert (study.read()["parameters"][0]["high"], study.read()["status"]) == (95, "running")
        click(page, "Delete")
        confirm(page, "Delete study")
        expect(page.get_by_text("Or start from Python")).to_be_visible()
        page.goto("about:blank")


@pytest.mark.slow
def test_a_live_update_and_an_outage_keep_zoom_and_half_typed_input(page, lite):
    study = lite.create()
    study.tell_at([(x, (x - 3) ** 2) for x in range(8)])
    study.take(worker="rig-2")
    statuses = []
    page.on("response", lambda response: statuses.append(response.status))
    show(page, study)
    expect(page.get_by_text("with rig-2 for")).to_be_visible()
    expect(page.get_by_text(re.compile("^10 more measurements"))).to_be_visible()
    page.get_by_label("Value of trial 9").fill("0.8")
    plot = page.locator(".plot").first
    area = plot.locator(".nsewdrag").first
    area.scroll_into_view_if_needed()
    area.drag_to(area, source_position={"x": 100, "y": 30}, target_position={"x": 400, "y": 150}, force=True, steps=5)
    page.wait_for_timeout(200)
    zoom = plot.evaluate("plot => plot.layout.xaxis.range")
    assert zoom[1] - zoom[0] < 5
    eventually(lambda: page.wait_for_timeout(50) or 304 in statuses)

    page.expected_errors.append("net::ERR")
    page.route("**/studies/**", lambda route: route.abort())
    expect(page.get_by_text("server is unreachable")).to_be_visible()
    study.tell_at([(3.2, -0.5)])
    page.unroute("**/studies/**")
    expect(page.locator("aside .figure")).to_have_text("-0.5")
    eventually(lambda: plot.evaluate("plot => plot.data[1].y.includes(-0.5)"))
    expect(page.get_by_text("server is unreachable")).to_be_hidden()
    expect(page.get_by_label("Value of trial 9")).to_have_value("0.8")
    assert plot.evaluate("plot => plot.layout.xaxis.range") == zoom


def test_users_text_stays_text(page, lite):
    study = lite.create(
        [{**X, "name": MARKUP}, {"name": "<b>c", "type": "categorical", "choices": [MARKUP, "b"]}], name=MARKUP
    )
    first, second, third, _ = study.ask(count=4, worker=MARKUP)["trials"]
    study.tell(first, value=1, note=MARKUP, metrics={MARKUP: 1})
    study.tell(second, failed=MARKUP)
    study.tell(third, value=2, parameters={MARKUP: 11})
    assert "script-src 'self';" in page.goto(lite.url).headers["content-security-policy"]
    page.get_by_role("link", name=MARKUP).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(page.locator(".tall text").filter(has_text=MARKUP)).to_have_count(2)  # an axis title and a tick
    expect(page.locator("main img, main svg a")).to_have_count(0)


@pytest.mark.slow
def test_ten_thousand_trials_are_paged_sorted_and_thinned(page, lite):
    study = lite.create()
    ok(study.upload("x,value\n" + "".join(f"{index / 1000},{abs(index - 4000)}\n" for index in range(10_000))))
    page.set_viewport_size({"width": 600, "height": 900})
    show(page, study)
    expect(page.get_by_text("1 to 15 of 10,000")).to_be_visible()
    click(page, "Value")
    expect(page.locator(".trials td").first).to_have_text("4001")
    click(page, "Next")
    expect(page.get_by_text("16 to 30 of")).to_be_visible()
    expect(page.locator(".slices .main-svg").first).to_be_visible()
    assert page.locator("*").count() < 5000 and page.evaluate("document.documentElement.scrollWidth") <= 600


@pytest.mark.slow
def test_a_constrained_result_is_typed_with_its_metric_and_optima_rerank_at_once(page, lite):
    study = lite.create(constraints=[{"metric": "cost", "upper": 5}], noise={"kind": "none"})
    dips = [
        (x, -1.2 / (1 + 25 * (x - 2) ** 2) - 1 / (1 + (x - 7) ** 2 / 2)) for x in (index / 8 for index in range(81))
    ]
    ok(
        study.post(
            "/tell", [{"parameters": {"x": x}, "value": value, "metrics": {"cost": x / 2.1}} for x, value in dips]
        )
    )
    study.take()
    show(page, study)
    expect(page.get_by_text("cost ≤ 5")).to_be_visible()
    expect(page.get_by_text("miss by more than 3")).to_be_visible()
    click(page, "Compare the optima")
    first = page.get_by_role("table").filter(has_text="Utility").locator("tbody .settings").first
    page.get_by_label("x ±").fill("0.5")
    expect(first).to_have_text(re.compile(r"^x (7|6\.9)"))
    for name in ("mean", "worst", "range"):
        page.get_by_label(f"Weight on {name}").fill("0")
    expect(first).to_have_text(re.compile(r"^x (2|1\.9)"))
    page.get_by_label("Value of trial 82").fill("0")
    page.get_by_label("cost of trial 82").fill("6")
    page.keyboard.press("Enter")
    expect(page.get_by_text("infeasible", exact=True)).to_be_visible()


def test_it_asks_for_the_token(page, tmp_path):
    page.expected_errors.append("401")
    with serve(f"sqlite:///{tmp_path}/a.db", token="s3cret") as server:
        page.goto(server.url)
        for token, result in (("wrong", "was not accepted"), ("s3cret", "Or start from Python")):
            page.get_by_role("dialog").locator("input").fill(token)
            page.keyboard.press("Enter")
            expect(page.get_by_text(result)).to_be_visible()
        page.goto("about:blank")


def test_the_api_reference_works_offline(page, lite):
    page.goto(f"{lite.url}/docs")
    page.get_by_text("/studies/{study_id}/tell").click()
    expect(page.get_by_role("button", name="Send")).to_be_visible()


@pytest.mark.slow
def test_a_plate_of_a_study_with_levels_conditions_and_context(page, lite):
    parameters = [
        {"name": "temp", "type": "discrete", "values": [20, 37.5, 80], "unit": "°C"},
        {"name": "solvent", "type": "categorical", "choices": ["water", "thf", MARKUP]},
        {**X, "name": "pH", "when": "solvent == 'water'"},
        {"name": "lot", "type": "categorical", "role": "context"},
    ]
    study = lite.create(parameters, "sobol", rules=["temp < 50 or solvent != 'thf'"])
    show(page, study)
    page.get_by_label("How many to suggest").fill("3")
    click(page, "Plate")
    page.get_by_label("Fix solvent").select_option(label="water")
    page.get_by_label("Share temp").check()
    confirm(page, "Suggest")
    page.get_by_label("Value of trial 1").fill("5")
    page.keyboard.press("Enter")
    expect(page.get_by_text("tell it with each result")).to_be_visible()
    page.get_by_label("lot of trial 1").fill("A7")
    page.keyboard.press("Enter")
    expect(page.get_by_label("lot of trial 2")).to_have_value("A7")
    click(page.get_by_role("form", name="Trial 2"), "Details")
    page.get_by_label("Value, or replicates").fill("6")
    page.get_by_role("dialog").get_by_role("combobox", name="solvent").select_option(label="thf")
    page.get_by_label("pH, when").fill("")
    confirm(page, "Save result")

    ok(study.patch(parameters=[{**parameters[1], "choices": ["thf", MARKUP]}]))
    expect(page.get_by_role("form", name="Trial 3").get_by_text("retired choice")).to_be_visible()
    click(page.get_by_role("form", name="Trial 3"), "Decline")
    confirm(page, "Decline")
    before = study.read()["parameters"]
    click(page, "Bounds")
    confirm(page, "Save")
    page.get_by_text("Search space").click()
    expect(page.get_by_text("retired: water")).to_be_visible()
    first, second, third = study.trials()
    assert second["parameters"] == {"temp": first["parameters"]["temp"], "solvent": "thf", "lot": "A7"}
    assert third["declined"] and study.read()["parameters"] == before
    page.expected_errors = ["422", "409"]


def test_a_dropped_spreadsheet_becomes_a_study(page, lite):
    page.expected_errors.append("422")
    page.goto(lite.url)
    page.get_by_role("button", name="From a spreadsheet").wait_for()
    drop = """(text) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], "dropped films.csv"));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.evaluate(drop, "Run,Speed (rpm),<i>Oven</i>,Gloss\n1,900,A,3.1\n2,1450,B,4.4\n3,3000,A,2.0\n")
    expect(page.get_by_text("Which column is to be optimized?")).to_be_visible()
    page.get_by_label("Gloss", exact=True).select_option("maximize")
    expect(page.get_by_text("2 settings and 3 results.")).to_be_visible()
    page.get_by_label("<i>Oven</i>", exact=True).select_option("ignore")
    expect(page.get_by_text("You left it out.")).to_be_visible()
    confirm(page, "Create study")
    (study,) = ok(lite.get("/studies", params={"name": "dropped films"}))["studies"]
    assert (study["counts"]["completed"], study["counts"]["pending"], len(study["parameters"])) == (3, 4, 1)
