"""Examples for the OpenAPI document. A test checks each against its schema."""

from typing import Any

from asktell.api.schemas import Result

_TIME = "2026-03-02T09:30:00Z"
SETTINGS = {"temp": 41.5, "solvent": "water"}
OBSERVED = {"trial_id": 9, "parameters": {"temp": 47.0, "solvent": "water"}, "value": 0.89}
DEFINITION: dict[str, Any] = {
    "name": "coupling-yield",
    "parameters": [
        {"name": "temp", "type": "float", "low": 20, "high": 80, "step": 0.5},
        {"name": "solvent", "type": "categorical", "choices": ["water", "ethanol"]},
    ],
    "direction": "maximize",
    "budget": 60,
}
STUDY: dict[str, Any] = {
    **DEFINITION,
    "id": "kqzvbnmwxtcd",
    "status": "running",
    "reason": None,
    "revision": 34,
    "counts": {"queued": 0, "pending": 1, "completed": 16, "failed": 0, "expired": 0},
    "spent": 17,
    "cost_spent": 0.0,
    **dict.fromkeys(("cost_budget", "early_stopping")),
    "solver_status": {"phase": "expected-improvement", "diagnostics": {"model": "smooth"}},
    **{name: [] for name in ("stopping", "constraints", "linear_constraints", "rules", "objectives")},
    "value_metric": "value",
    "candidate_count": None,
    "best_observed": OBSERVED,
    "warnings": [],
    "noise": {"kind": "stochastic", "sd": None, "relative": None},
    "solver": {"name": "auto"},
    "max_replicates": 1,
    "lease_seconds": None,
    "seed": 7,
    "created_at": _TIME,
    "updated_at": _TIME,
}
PENDING: dict[str, Any] = {
    "id": 17,
    "state": "pending",
    "parameters": SETTINGS,
    "replicates": 1,
    **dict.fromkeys(("asked_parameters", "value", "stderr", "count", "values", "failed", "note", "reissue_of")),
    **dict.fromkeys(("cost", "progress", "prediction")),
    "metrics": {},
    "excluded": False,
    "feasible": None,
    "corrections": [],
    "warnings": [],
    "worker": "rig-2",
    "origin": "expected-improvement",
    "declined": False,
    "last_attempt": False,
    "revision": 34,
    "lease_seconds": 600,
    "expires_at": "2026-03-02T09:40:00Z",
    "created_at": _TIME,
    "asked_at": _TIME,
    "told_at": None,
}
COMPLETED = {**PENDING, "state": "completed", "value": 0.83, "count": 1, "expires_at": None, "told_at": _TIME}
_SLIP = {name: COMPLETED[name] for name in Result.model_fields} | {"value": 83.0}
CORRECTED = {**COMPLETED, "corrections": [{"at": _TIME, "reason": "typo", "previous": _SLIP}]}
QUEUED = {**PENDING, "state": "queued", "origin": "user"} | dict.fromkeys(
    ("worker", "lease_seconds", "expires_at", "asked_at")
)
PREDICTION = {"value": 0.84, "interval": [0.82, 0.86]}
BEST = {
    **PREDICTION,
    "parameters": {"temp": 43.5, "solvent": "water"},
    "trial_id": None,
    "feasible": True,
    "probability_feasible": 1.0,
    "metrics": {},
    "best_observed": OBSERVED,
    "warnings": [],
    "too_few_results": False,
    "context": {},
}
CSV = "temp,solvent,value\n41.5,water,0.83\n"
IMPORTED = {
    **{"dry_run": False, "added": 1, "completed": 0, "unchanged": 0, "blank": 0, "warnings": []},
    "read": {
        **{"format": "csv", "sheet": None, "encoding": "utf-8", "delimiter": ",", "decimal": "point", "header_row": 1},
        "columns": {"temp": "parameter:temp", "solvent": "parameter:solvent", "value": "value"},
        "ignored_columns": [],
    },
    "preview": [
        {
            "row": 2,
            "action": "add",
            "trial_id": None,
            "parameters": SETTINGS,
            "value": 0.83,
            "metrics": {},
            "failed": None,
            "note": None,
        }
    ],
}
ARCHIVE = {
    **{"format": "asktell-study", "version": 1, "id": STUDY["id"], "seed": 7, "mode": "running", "reason": None},
    **{"definition": DEFINITION, "first_definition": DEFINITION, "revision": 1, "created_at": 1772443800.0},
    **{"warnings": [], "solver_state": None, "solver_status": None, "trials": [], "receipts": []},
}
STOPPING = {
    "stop": False,
    "advice": "10 more measurements would probably improve the answer by about 0.012.",
    "forecast": {"measurements": 10, "gain": 0.012, "distance": 0.02, "distance_limit": 0.06},
    "noise": 0.02,
    "noise_source": "estimated",
    "rules": [
        {
            **{
                "rule": "stalled",
                "window": 40,
                "statistic": 0.003,
                "threshold": 0.0002,
                "stop": False,
                "listed": False,
            },
            "reason": "The best value improved by 0.003 a result over the last 40.",
        }
    ],
}
PREFERENCES = {
    "tolerance": {"temp": 1.0},
    "weights": {"best": 0.2, "mean": 0.2, "worst": 0.2, "range": 0.4},
    "level": 0.8,
}
OPTIMUM = {
    **{"parameters": SETTINGS, "tolerance": {"temp": 1.0}, "value": 0.84, "best": 0.84, "mean": 0.83, "worst": 0.81},
    **{"sd": 0.01, "utility": 95.2, "probability_best": 0.9, "feasible_share": 1.0, "thin": False},
}
TOKEN = {"id": "bcdfghjkmnpq", "role": "worker", "studies": [STUDY["id"]], "name": "rig-2", "created_at": _TIME}
RESULTS: dict[str, Any] = {
    "one measurement": {"value": {"trial_id": 17, "value": 0.83}},
    "replicates": {"value": {"trial_id": 17, "values": [0.81, 0.86]}},
    "a failure": {"value": {"trial_id": 17, "failed": "did not dissolve"}},
    "other settings than asked": {"value": {"trial_id": 17, "parameters": {"temp": 41.7}, "value": 0.8}},
    "results that nobody asked for": {"value": [{"parameters": SETTINGS, "value": 0.7, "stderr": 0.02}]},
}
FRONT = {
    "points": [
        {
            "parameters": SETTINGS,
            "trial_id": None,
            "metrics": {"yield": PREDICTION, "cost": {"value": 12.4, "interval": [11.9, 12.8]}},
            "probability_feasible": 1.0,
            "compromise": True,
        }
    ],
    "warnings": [],
    "too_few_results": False,
    "context": {},
}
