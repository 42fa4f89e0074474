"""Starting the server, its guard, and its description of itself."""

import json
import os
import re

import pytest
from pydantic import TypeAdapter

from asktell.api.guard import OPEN_PATHS
from asktell.api.routes import ROUTERS
from asktell.embedded import serve
from tests.support import Api, X, asktell, ok, refused, server_process


def operations(api):
    paths = ok(api.get("/openapi.json"))["paths"]
    return [(method, path, operation) for path in paths for method, operation in paths[path].items()]


def test_with_a_token_every_route_that_touches_data_needs_it(tmp_path):
    with serve(f"sqlite:///{tmp_path}/a.db", token="s3cret") as server, Api(server) as api:
        guarded = [(method, path) for method, path, _ in operations(api) if path not in OPEN_PATHS]
        assert guarded and not any(path.startswith("/studies") for path in OPEN_PATHS)
        for method, path in guarded:
            for headers in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": "Basic s3cret"}):
                reply = api.request(method, re.sub(r"\{\w+\}", "1", path), headers=headers)
                assert "Bearer" in refused(reply, 401) and reply.headers["www-authenticate"] == "Bearer"
        assert ok(api.get("/health"))["status"] == "ok"
        ok(api.get("/studies", headers={"Authorization": "Bearer s3cret", "Host": "lab.example"}))


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "localhost.other.example"},
        {"Host": "["},
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://localhost:1"},
    ],
)
def test_without_a_token_other_sites_are_refused(lite, headers):
    assert next(iter(headers)) in refused(lite.post("/studies", json={"parameters": [X]}, headers=headers), 403)


def test_without_a_token_the_servers_own_pages_are_served(lite):
    own = lite.url.replace("127.0.0.1", "localhost")
    ok(lite.get("/studies", headers={"Origin": own, "Host": own.removeprefix("http://")}))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--host", "0.0.0.0"], "ASKTELL_TOKEN"),
        (["--database", "results.db"], "sqlite:///PATH"),
        (["--database", "sqlite://"], "in memory"),
        (["--database", "sqlite:///no/such/folder.db"], "folder exists"),
        (["--database", "sqlite:///notes.txt"], "not a database"),
    ],
)
@pytest.mark.slow
def test_a_server_that_cannot_start_says_why(tmp_path, arguments, words):
    (tmp_path / "notes.txt").write_text("some notes " * 100)
    assert words in asktell("serve", "--port", 0, *arguments, status=1, cwd=tmp_path).stderr


@pytest.mark.slow
def test_flags_have_variables_and_a_busy_port_is_reported(tmp_path):
    environment = {**os.environ, "ASKTELL_DATABASE": "sqlite:///named.db", "ASKTELL_TOKEN": "t"}
    with server_process(cwd=tmp_path, env=environment) as server, Api(server.url) as api:
        refused(api.get("/studies"), 401)
        environment["ASKTELL_PORT"] = str(api.base_url.port)
        assert "Cannot listen" in asktell("serve", status=1, cwd=tmp_path, env=environment).stderr
    assert (tmp_path / "named.db").exists()


@pytest.mark.parametrize("content_type", [None, "application/x-www-form-urlencoded", "text/plain"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_body_is_json_whatever_it_is_called(lite, content_type, encoding):
    headers = {"Content-Type": content_type} if content_type else {}
    study = ok(lite.post("/studies", content=json.dumps({"parameters": [X]}).encode(encoding), headers=headers), 201)
    assert len(ok(lite.post(f"/studies/{study['id']}/ask", headers=headers))["trials"]) == 1


def test_solvers_describe_themselves(lite):
    solvers = ok(lite.get("/solvers"))["solvers"]
    assert {"auto", "random", "sobol"} <= {solver["name"] for solver in solvers}
    assert all(solver["description"] and solver["supports"] and solver["options"]["type"] for solver in solvers)


def test_every_route_has_a_description_and_examples_that_fit_its_schema(lite):
    routes = {route.name: route for router in ROUTERS for route in router.routes}
    for _, path, operation in operations(lite):
        route = routes[operation["operationId"]]
        assert operation["description"], path
        if route.status_code != 204:
            content = operation["responses"][str(route.status_code or 200)]["content"]
            assert all("example" in each for each in content.values()), path
        if route.response_model:
            # FastAPI leaves nulls out of the document, so take the example as it was written.
            example = route.responses[route.status_code or 200]["content"]["application/json"]["example"]
            TypeAdapter(route.response_model).validate_python(example)
        if route.body_field:
            body = operation["requestBody"]["content"]["application/json"]
            for example in body["schema"].get("examples") or [each["value"] for each in body["examples"].values()]:
                assert not route.body_field.validate(example)[1], path
