"""Routes about the server: its solvers, its health and its metrics."""

from fastapi import Response

from asktell.api.routing import CurrentService, example, make_router
from asktell.api.schemas import Health, Solver, Solvers
from asktell.solvers.registry import SOLVERS
from asktell.studies.runtime import prometheus
from asktell_client.version import __version__

router = make_router("server")

_SOLVERS = Solvers(
    solvers=[
        Solver(
            name=solver.name,
            description=solver.summary,
            supports={
                "parameter_types": list(solver.parameter_types),
                "most_parameters": solver.most_parameters,
                "several_objectives": solver.serves_tradeoffs,
                "constraints": list(solver.constraint_kinds),
            },
            options=solver.options.model_json_schema(),
        )
        for solver in SOLVERS.values()
    ]
)


@router.get("/solvers", responses=example({"solvers": [_SOLVERS.solvers[0].model_dump()]}))
async def list_solvers() -> Solvers:
    """What each solver is for, what it supports, and the JSON Schema of its options."""
    return _SOLVERS


@router.get("/health", responses=example({"status": "ok", "version": __version__}))
def health(service: CurrentService) -> Health:
    """200 once the database is migrated, answers and accepts writes, and 503 while it does not."""
    service.database.check_health()
    return Health(status="ok", version=__version__)


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {"example": 'asktell_requests_total{route="tell",status="200"} 16.0'}}}},
)
def read_metrics() -> Response:
    """Requests, solver time, fallbacks and expired leases, for Prometheus."""
    return Response(prometheus.exposition(), media_type="text/plain; version=0.0.4")
