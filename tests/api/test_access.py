"""Tokens and roles."""

import json
import logging
import re

import pytest

from asktell.api.guard import OPEN_PATHS
from asktell.api.observing import JsonLines
from asktell.embedded import serve
from asktell_client import Client, Refused
from tests.support import Api, X, asktell, ok, refused

STUDY = "/studies/{study_id}"
VIEWS = (
    "",
    "/trials",
    "/trials/{trial_id}",
    "/trials/{trial_id}/progress",
    "/curves",
    "/candidates",
    "/export",
    "/best",
    "/slices",
    "/contour",
    "/importance",
    "/validation",
    "/stopping",
    "/confirmation",
)
READING = {
    "get /studies",
    "get /caller",
    *(f"get {STUDY}{view}" for view in VIEWS),
    *(f"post {STUDY}/{view}" for view in ("best", "front", "predict", "optima", "profile", "surface")),
    f"get {STUDY}/front",
}
WORKING = {
    f"post {STUDY}/{each}"
    for each in (
        "ask",
        "tell",
        *(f"trials/{{trial_id}}/{act}" for act in ("progress", "heartbeat", "release", "decline")),
    )
}


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture(scope="module")
def admin(new_database):
    with serve(new_database(), token="root") as server, Api(server, headers=bearer("root")) as api:
        yield api


def issue(admin, role, *studies):
    return ok(admin.post("/tokens", json={"role": role, "studies": [each.id for each in studies] or None}), 201)[
        "token"
    ]


@pytest.mark.parametrize("role", ["admin", "worker", "viewer", "stranger's worker"])
def test_every_route_with_every_role(admin, role):
    study, other = admin.create(), admin.create()
    token = issue(admin, role.split()[-1], *{"worker": [study], "stranger's worker": [other]}.get(role, []))
    paths = ok(admin.get("/openapi.json"))["paths"]
    routes = {f"{method} {path}" for path in paths.keys() - OPEN_PATHS for method in paths[path]}
    allowed = set()
    for route in routes:
        method, path = route.split()
        path = re.sub(r"\{\w+\}", "1", path.replace("{study_id}", study.id))
        if admin.request(method, path, headers=bearer(token)).status_code not in (401, 403):
            allowed.add(route)
    expected = {
        "admin": routes,
        "worker": READING | WORKING | {"post /studies", "post /tables"},
        "viewer": READING | {"get /metrics"},
        "stranger's worker": {"get /studies", "get /caller", "post /studies", "post /tables"},
    }
    assert allowed == expected[role]


def test_a_worker_joins_and_sees_only_its_own_studies(admin):
    own = admin.create(name="own")
    admin.create(name="foreign")
    with Client(admin.url, token=issue(admin, "worker", own)) as client:
        assert [study.id for study in client.studies()] == [client.study("own").id] == [own.id]
        client.create_study([X], name="own", solver="random", seed=1).optimize(
            lambda x: x, max_trials=2, progress=False
        )
        for name in ("foreign", "new", None):
            with pytest.raises(Refused, match="may not create"):
                client.create_study([X], name=name, solver="random", seed=1)
    assert own.counts() == {"completed": 2}


def test_a_token_is_stored_hashed_never_logged_and_revoked_at_once(admin, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "asktell")
    monkeypatch.setenv("ASKTELL_TOKEN", "root")
    token = asktell("token", "create", "viewer", "--name", "wall", "--url", admin.url).stdout.strip()
    ok(admin.get("/studies", headers=bearer(token)))
    refused(admin.get("/studies", headers=bearer(token[:-1] + "AB"[token[-1] == "A"])), 401)
    with admin.service.database.reading() as transaction:
        stored = repr(transaction.tokens.all())
    listed = asktell("token", "list", "--url", admin.url).stdout
    asktell("token", "revoke", token, "--url", admin.url)
    refused(admin.get("/studies", headers=bearer(token)), 401)
    logged = json.dumps([JsonLines().format(record) for record in caplog.records if record.name.startswith("asktell")])
    assert "wall" in listed and "/studies" in logged and token[13:] not in stored + listed + logged


def test_a_server_that_checks_no_tokens_issues_none(lite):
    assert "ASKTELL_TOKEN" in refused(lite.post("/tokens", json={"role": "viewer"}), 409)
