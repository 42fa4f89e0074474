"""The client of asktell. The names in `__all__` are public; every module inside is internal."""

from asktell_client.client import Client
from asktell_client.errors import AsktellError, Refused, Unreachable
from asktell_client.models import Best, FrontPoint, Observed, Prediction, Trial
from asktell_client.study import Study
from asktell_client.version import __version__

__all__ = [
    "AsktellError",
    "Best",
    "Client",
    "FrontPoint",
    "Observed",
    "Prediction",
    "Refused",
    "Study",
    "Trial",
    "Unreachable",
    "__version__",
]
