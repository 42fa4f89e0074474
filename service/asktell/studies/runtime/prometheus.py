"""Prometheus metrics. No label holds a study or a user's text, so the number of time series is bounded."""

import os

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_registry = CollectorRegistry()
_SECONDS = (0.005, 0.02, 0.1, 0.5, 2, 10, 30)

REQUESTS = Counter("asktell_requests", "Requests answered.", ["route", "status"], registry=_registry)
REQUEST_SECONDS = Histogram(
    "asktell_request_seconds", "Time to answer.", ["route"], buckets=_SECONDS, registry=_registry
)
SOLVER_SECONDS = Histogram(
    "asktell_solver_seconds", "Time of a solver call.", ["solver"], buckets=_SECONDS, registry=_registry
)
FALLBACKS = Counter("asktell_fallbacks", "Solver calls that raised, died or overran.", ["solver"], registry=_registry)
EXPIRED_LEASES = Counter("asktell_expired_leases", "Trials whose lease ran out.", registry=_registry)


def exposition() -> bytes:
    """The metrics in Prometheus's text format, summed over the processes of one `asktell serve`."""
    if SHARED_FOLDER not in os.environ:
        return generate_latest(_registry)
    multiprocess.MultiProcessCollector(shared := CollectorRegistry())  # type: ignore[no-untyped-call]
    return generate_latest(shared)
