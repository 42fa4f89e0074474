"""Signing in and out, tokens, and what each role is offered."""

import pytest
from playwright.sync_api import expect

from asktell.embedded import serve
from tests.dashboard.support import button, click, confirm, look, show
from tests.support import Api, refused

CHANGING = "Suggest|Plate|Save|Confirm|Measure this|Correct|Exclude|Import|Add a result|More for trial|Pause|Delete"


def sign_in(page, token):
    page.get_by_role("dialog").get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


@pytest.mark.slow
def test_an_admin_issues_a_token_whose_viewer_can_only_look(page, tmp_path):
    page.expected_errors.append("401")
    with (
        serve(f"sqlite:///{tmp_path}/a.db", token="s3cret") as server,
        Api(server, headers={"Authorization": "Bearer s3cret"}) as api,
    ):
        study = api.create()
        study.tell_at([(x, (x - 3) ** 2) for x in range(8)])
        study.take()
        page.goto(server.url)
        sign_in(page, "wrong")
        expect(page.get_by_text("was not accepted")).to_be_visible()
        sign_in(page, "s3cret")
        page.get_by_role("link", name="Access").click()
        click(page, "New token")
        page.get_by_label("For whom").fill("wall screen")
        confirm(page, "Create token")
        token = page.get_by_label("The new token").input_value()
        look(page, "tokens")
        click(page, "Sign out")
        sign_in(page, token)
        expect(page.get_by_text("Viewer")).to_be_visible()
        for view, words in {
            "": "Recommended",
            "/results": "1 to 9 of 9",
            "/understand": "result near these",
            "/setup": "Only an admin",
        }.items():
            show(page, study, view)
            expect(page.get_by_text(words)).to_be_visible()
            offered = page.locator("main button:visible").evaluate_all(
                "all => all.map(each => each.ariaLabel ?? each.textContent)"
            )
            assert [each for each in offered if each.startswith(tuple(CHANGING.split("|")))] == []
            expect(page.locator(".sheet input")).to_have_count(0)
        click(page, "Sign out")
        sign_in(page, "s3cret")
        page.get_by_role("link", name="Access").click()
        click(page, "Revoke wall screen")
        confirm(page, "Revoke")
        expect(button(page, "Revoke wall screen")).to_have_count(0)
        refused(api.get("/studies", headers={"Authorization": f"Bearer {token}"}), 401)
        page.goto("about:blank")
