"""Today's client on a server that knows only what a release's recorded OpenAPI document lists."""

import json
import re

import httpx
import pytest

from asktell_client import Refused
from tests.client.delivery.test_delivery import stored, take_at
from tests.support import ROOT

RELEASED = json.loads((ROOT / "tests/release/0.1.0/surface.json").read_bytes())["openapi"]


def problem(status, detail):
    return httpx.Response(status, json={"type": "about:blank", "title": "", "status": status, "detail": detail})


def fields_of(schema):
    if "$ref" in schema:
        return fields_of(RELEASED["components"]["schemas"][schema["$ref"].rpartition("/")[2]])
    return {*schema.get("properties", ()), *(name for each in schema.get("anyOf", ()) for name in fields_of(each))}


def as_released(request):
    """Refuses what that release did not know, in its words. The rest goes on to today's server."""
    if request.url.path == "/health":
        return httpx.Response(200, json={"status": "ok", "version": RELEASED["info"]["version"]})
    paths = (
        each
        for path, each in RELEASED["paths"].items()
        if re.fullmatch(re.sub("{.*?}", "[^/]+", path), request.url.path)
    )
    route = next((each[request.method.lower()] for each in paths if request.method.lower() in each), None)
    if route is None:
        return problem(404, f"There is no route {request.method} {request.url.path}. /docs lists the routes.")
    for name in set(request.url.params) - {each["name"] for each in route.get("parameters", ())}:
        return problem(422, f'query: unknown parameter "{name}"; none is accepted here, so leave it out')
    if request.content and isinstance(body := json.loads(request.content), dict):
        for name in set(body) - fields_of(route["requestBody"]["content"]["application/json"]["schema"]):
            return problem(422, f'body: unknown field "{name}"; use one of "value".')
    return None


@pytest.fixture(autouse=True)
def older_server(network, impatient):
    network.answer = as_released


def test_any_field_option_or_route_that_it_lacks_is_named_as_too_new(client, study):
    request = client._connection.request
    for call, name in (
        (lambda: client.create_study({"x": (0, 1)}, next_years_field=1), "next_years_field"),
        (lambda: request("GET", "/studies", query={"next_years_option": 1}), "next_years_option"),
        (lambda: request("GET", f"/studies/{study.id}/next-years-route"), "next-years-route"),
    ):
        with pytest.raises(Refused, match=rf"too old for this: it runs asktell 0\.1\.0.*Upgrade.*{name}"):
            call()
    with pytest.raises(Refused, match=r"next-years-solver.*the server is too old"):
        client.create_study({"x": (0, 1)}, solver="next-years-solver")


def test_a_current_server_is_not_blamed_for_a_typing_mistake(client, network):
    network.answer = lambda request: None
    with pytest.raises(Refused, match=r'^body: unknown field "budgte"'):
        client.create_study({"x": (0, 1)}, budgte=1)


def test_a_result_with_a_field_that_it_lacks_is_kept_whole(study, spooled):
    with pytest.raises(Refused, match="too old"):
        study._sender.tell(study.id, study.ask(), {"value": 1, "next_years_field": 2})
    assert "next_years_field" in spooled("*.refused")[0].read_text()


@pytest.mark.parametrize(
    "other", [{}, {"values": [1, 3]}, {"note": "b"}, {"parameters": {"x": 2}}, {"metrics": {"m": 2}}]
)
def test_without_the_key_in_its_answer_the_content_must_match(lite, study, network, other):
    result = {"parameters": {"x": 1}, "values": [1, 2], "note": "a", "metrics": {"m": 1}}
    answer = lite.post(f"/studies/{study.id}/tell", json=result | other).json()
    del answer["idempotency_key"]
    network.answer = lambda request: httpx.Response(200, json=answer)
    assert (study._sender.tell(study.id, None, result) is None) == bool(other)


def test_workers_go_on_as_before(study, spooled):
    trial = study.ask(lease_seconds=600)
    study._source.heartbeat(trial)
    study.release(trial, interrupted=True)
    study.optimize(lambda x: x, workers=2, progress=False)
    assert study.info()["counts"]["completed"] == 8 and not spooled("*.*.*")


@pytest.mark.parametrize("reused_at", [None, 3, 9.5])
def test_after_a_restore_the_client_makes_the_check_that_the_server_lacks(study, network, back_up, reused_at):
    restore, lost = back_up(study), take_at(study, 9.5)
    restore()
    successor = reused_at and take_at(study, reused_at)
    with pytest.raises(Refused, match="no longer"):
        study.release(lost)
    for _ in range(2):
        study.tell(lost, 95)
    network.answer = lambda request: None  # the server is upgraded
    study.tell(lost, 95)
    assert stored(study) == [(9.5, 95)] and study.trials("pending") == ([successor] if successor else [])
