"""The API reference, with no internet."""

import json

import pytest
from playwright.sync_api import expect

from asktell.embedded import serve
from tests.dashboard.support import MARKUP
from tests.support import Api, ok


def opened(page, method, path):
    summary = page.locator("summary").filter(has_text=method).filter(has=page.get_by_text(path, exact=True))
    summary.click()
    return summary.locator("..").locator("form")


def send(form, status):
    form.get_by_role("button", name="Send").click()
    expect(form.locator("b")).to_contain_text(str(status))


@pytest.mark.slow
def test_a_study_is_run_from_the_reference(page, tmp_path):
    page.expected_errors += ["401", "404", "422"]
    with (
        serve(f"sqlite:///{tmp_path}/a.db", token="secret") as server,
        Api(server, headers={"Authorization": "Bearer secret"}) as api,
    ):
        page.goto(f"{server.url}/docs")
        send(creating := opened(page, "POST", "/studies"), 401)
        page.get_by_label("Token, if").fill("secret")
        send(creating, 201)
        assert "$ASKTELL_TOKEN" in creating.inner_text() and "secret" not in creating.inner_text()
        send(opened(page, "POST", "/studies/{study_id}/ask"), 200)
        telling = opened(page, "POST", "/studies/{study_id}/tell")
        telling.get_by_label("Body", exact=True).fill("{")
        send(telling, 422)
        telling.get_by_label("Body", exact=True).fill(json.dumps({"trial_id": 1, "value": 0.5, "note": MARKUP}))
        send(telling, 200)
        send(reading := opened(page, "GET", "/studies/{study_id}/trials/{trial_id}"), 200)
        assert json.loads(reading.locator("pre").first.inner_text())["note"] == MARKUP

        (exporting := opened(page, "GET", "/studies/{study_id}/export")).get_by_label("format").select_option("xlsx")
        send(exporting, 200)
        with page.expect_download() as download:
            exporting.get_by_role("link", name="Save it").click()
        importing = opened(page, "POST", "/studies/{study_id}/import")
        importing.get_by_label("Or a file").set_input_files(download.value.path())
        send(importing, 200)
        expect(importing).to_contain_text('"unchanged": 1')

        deleting = opened(page, "DELETE", "/studies/{study_id}")
        deleting.get_by_role("button", name="Send").click()  # and the question is dismissed
        assert len(ok(api.get("/studies"))["studies"]) == 1
        page.once("dialog", lambda dialog: dialog.accept())
        send(deleting, 204)
        assert ok(api.get("/studies"))["studies"] == []
