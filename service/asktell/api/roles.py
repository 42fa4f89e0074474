"""Which role may use which route. A route that is not named here is for admins alone."""

from fastapi import HTTPException

from asktell.studies.setup.tokens import Caller

_READING = {
    *("list_studies", "read_study", "list_trials", "read_trial", "list_candidates", "export"),
    *("best", "best_with_fixed", "predict", "slices", "contour", "importance", "validation", "stopping", "optima"),
    *("front", "front_with_fixed", "profile", "surface", "confirmation", "read_caller"),
    *("read_progress", "list_curves"),
}
_ALLOWED = {
    "viewer": {*_READING, "read_metrics"},
    # A worker's `create_study` can only join an existing study. So the admin and the workers can run the same script.
    "worker": {
        *_READING,
        *("create_study", "read_table", "ask", "tell", "report_progress", "heartbeat", "release", "decline"),
    },
}


def forbidden(caller: Caller, what: str) -> HTTPException:
    return HTTPException(403, f"This {caller.role}'s token may not {what}. Ask an admin for one that may.")


def authorize(caller: Caller, route: str, study_id: str | None) -> None:
    if caller.role != "admin" and route not in _ALLOWED[caller.role]:
        raise forbidden(caller, f"use the route {route}")
    if study_id is not None and not caller.may_see(study_id):
        raise forbidden(caller, "use this study")
