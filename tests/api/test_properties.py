"""The service against a simple model of it, and against its own OpenAPI document."""

import itertools
import time

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from asktell.studies.service import Service
from tests.support import MIXED, ok, refused

BUDGET = 6
CHOICES, VALUES = st.integers(0, 100), st.sampled_from([1.0, 2.0])


def test_ask_tell_expire_release_correct_and_restart_match_a_model(api, replica, database):
    class Machine(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.ways = itertools.cycle([study := api.create(budget=BUDGET), study.through(replica)])
            self.states, self.values, self.first_values, self.asks, self.overdue = {}, {}, {}, [], set()

        def pick(self, choice):
            return sorted(self.states)[choice % len(self.states)]

        @property
        def spent(self):
            return sum(state != "expired" for state in self.states.values())

        @rule(count=st.integers(1, 4))
        def ask(self, count):
            self.states |= dict.fromkeys(self.overdue, "expired")
            self.overdue.clear()
            ids = [trial["id"] for trial in next(self.ways).ask(key=str(len(self.asks)), count=count)["trials"]]
            assert ids == [len(self.states) + 1 + index for index in range(min(count, BUDGET - self.spent))]
            self.states |= dict.fromkeys(ids, "pending")
            self.asks += [(count, ids)] if ids else []

        @precondition(lambda self: self.asks and not self.overdue)
        @rule(choice=CHOICES)
        def ask_again(self, choice):
            count, ids = self.asks[index := choice % len(self.asks)]
            assert [trial["id"] for trial in next(self.ways).ask(key=str(index), count=count)["trials"]] == ids

        @precondition(lambda self: self.states)
        @rule(choice=CHOICES, value=VALUES)
        def tell(self, choice, value):
            trial = self.pick(choice)
            reply = next(self.ways).post("/tell", {"trial_id": trial, "value": value})
            known = (self.first_values.setdefault(trial, value), self.values.setdefault(trial, value))
            assert reply.status_code == (200 if value in known else 409)
            self.states[trial] = "completed"
            self.overdue.discard(trial)

        @precondition(lambda self: self.states)
        @rule(choice=CHOICES, releases=st.booleans())
        def release_or_let_expire(self, choice, releases):
            trial, study = self.pick(choice), next(self.ways)
            reply = (
                study.post(f"/trials/{trial}/release")
                if releases
                else study.post(f"/trials/{trial}/heartbeat", {"lease_seconds": 0.001})
            )
            assert reply.status_code == (200 if self.states[trial] in ("pending", "expired")[: 1 + releases] else 409)
            if reply.is_success and releases:
                self.states[trial] = "expired"
            elif reply.is_success:
                self.overdue.add(trial)
                time.sleep(0.005)

        @precondition(lambda self: self.states)
        @rule(choice=CHOICES, value=VALUES)
        def correct(self, choice, value):
            reply = next(self.ways).patch(f"/trials/{(trial := self.pick(choice))}", value=value)
            if trial in self.values:
                self.values[trial] = ok(reply)["value"]
            else:
                refused(reply, 409)

        @rule()
        def restart(self):
            replica.service.database.close()
            replica.server._app.state.service = Service(database, isolate_solvers=False)

        @invariant()
        def agrees(self):
            study = next(self.ways)
            assert {trial["id"]: (trial["state"], trial["value"]) for trial in study.trials()} == {
                trial: (state, self.values.get(trial)) for trial, state in self.states.items()
            }
            body, states = study.read(), list(self.states.values())
            assert (body["spent"], body["counts"]) == (
                self.spent,
                {state: states.count(state) for state in body["counts"]},
            )
            assert (body["status"] == "finished") == (self.spent >= BUDGET and "pending" not in states)
            assert (body["best_observed"] or {}).get("value") == min(self.values.values(), default=None)

    run_state_machine_as_test(Machine, settings=settings(max_examples=12, stateful_step_count=25))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.slow
def test_schemathesis_finds_no_500_and_no_reply_that_breaks_the_document(api):
    schema = schemathesis.openapi.from_url(f"{api.url}/openapi.json")
    checks = [
        schemathesis.checks.not_a_server_error,
        status_code_conformance,
        content_type_conformance,
        response_schema_conformance,
    ]
    for operation in (each.ok() for each in schema.get_all_operations()):
        study = api.create(MIXED)
        for trial in study.ask(count=6)["trials"][1:]:
            study.tell(trial, value=trial["parameters"]["temp"])

        @settings(max_examples=8, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
        @given(case=operation.as_strategy(), trial=st.integers(1, 3))
        def check(study, case, trial):
            real = {"study_id": study.id, "trial_id": trial}
            case.path_parameters = {name: real.get(name, each) for name, each in (case.path_parameters or {}).items()}
            case.call_and_validate(checks=checks)

        check(study)
