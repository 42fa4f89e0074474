"""The way in: a server, and the studies on it."""

import difflib
import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Self

from asktell_client.candidates import send_definition
from asktell_client.connection import Connection, new_key
from asktell_client.conversion.definitions import spell_out
from asktell_client.delivery.backlog import Backlog
from asktell_client.delivery.sender import Sender
from asktell_client.delivery.spool import Spool
from asktell_client.drafts import DRAFT_ARGUMENTS, Names, content_of, is_table, request_draft
from asktell_client.errors import Refused
from asktell_client.study import Study, _warned
from asktell_client.worker.leases import LeaseKeeper
from asktell_client.worker.trial_source import TrialSource

DEFAULT_URL = "http://127.0.0.1:8000"


class Client:
    """A connection to an asktell server.

    `url`, `token` and `spool` default to ASKTELL_URL, ASKTELL_TOKEN and ASKTELL_SPOOL.
    A request that gets no answer is retried for `retry_seconds`.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        token: str | None = None,
        spool: str | os.PathLike[str] | None = None,
        retry_seconds: float = 30.0,
    ) -> None:
        url, token = url or os.environ.get("ASKTELL_URL") or DEFAULT_URL, token or os.environ.get("ASKTELL_TOKEN")
        self._connection = Connection(url, (token or "").strip(), retry_seconds)
        self._sender = Sender(self._connection, Spool(spool))
        self._backlog = Backlog(self._sender)
        self._leases = LeaseKeeper()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop renewing leases, and close the connections."""
        self._leases.close()
        self._connection.close()

    def create_study(
        self, parameters: Mapping[str, Any] | Sequence[Mapping[str, Any]] | Any, **definition: Any
    ) -> Study:
        """Create a study, or join the one that has this `name` and definition.

        `parameters` maps each name to `(low, high)` for a float, a `range` for an integer, a list of choices, a set of
        numbers for uneven levels, or a dict of the HTTP API's fields. The other arguments are the API's too: `name`,
        `direction`, `budget`, `rules`, and so on. `candidates` and a parameter's `descriptors` may be DataFrames.

        In place of `parameters`, give a spreadsheet's path or a DataFrame of results: the study is drafted, with the
        arguments of `draft_study`, and the rows are imported.
        """
        if not is_table(parameters):
            return self._open(self._create(spell_out({"parameters": parameters, **definition})))
        wishes = {name: definition.pop(name) for name in DRAFT_ARGUMENTS if name in definition}
        if isinstance(definition.get("candidates"), bool):
            wishes["candidates"] = definition.pop("candidates")
        drafted = _warned(request_draft(self._connection, content := content_of(parameters), **wishes))
        study = self._open(self._create(spell_out({**drafted["definition"], **definition})))
        if drafted["results"]:
            report = study._send_import(content, drafted["import_options"], new_key())
            _warned({"warnings": [each for each in report["warnings"] if each not in drafted["warnings"]]})
        return study

    def draft_study(
        self,
        table: str | os.PathLike[str] | Any,
        *,
        maximize: Names = None,
        minimize: Names = None,
        target: Mapping[str, float] | None = None,
        columns: Mapping[str, str] | None = None,
        **options: Any,
    ) -> dict[str, Any]:
        """The `definition` that a spreadsheet or a DataFrame suggests, and why, under `columns`. Nothing is stored.

        `columns` overrules: `{"day": "context", "vial": "ignore"}`. The options are the API's, such as `candidates`.
        """
        wishes: dict[str, Any] = {"maximize": maximize, "minimize": minimize, "target": target, "columns": columns}
        return _warned(request_draft(self._connection, content_of(table), **wishes, **options))

    def _create(self, definition: Mapping[str, Any]) -> dict[str, Any]:
        create = partial(self._connection.request, "POST", "/studies", expect="solver", key=new_key())
        return send_definition(self._connection, definition, create)

    def study(self, name_or_id: str) -> Study:
        """An existing study."""
        return self._open(self._find(name_or_id))

    def studies(self) -> list[Study]:
        """Every study, newest first."""
        return [self._study(body) for body in self._connection.pages("/studies", "studies", {})]

    def restore(self, path: str | os.PathLike[str], *, name: str | None = None) -> Study:
        """Restore a study from its JSON export. With a `name`, it is a copy with a new id."""
        return self._restore(Path(path).read_bytes(), name)

    def _restore(self, content: bytes, name: str | None) -> Study:
        body = self._connection.send_file("/studies/restore", content, expect="solver", query={"name": name})
        return self._open(body)

    def deliver(self) -> int:
        """Send this server the spooled results of all its studies, and say how many there were."""
        report = self._backlog.deliver_all(self._find)
        if report.outage is not None:
            raise report.outage
        self._backlog.announce(report)
        return report.delivered

    def _study(self, body: dict[str, Any]) -> Study:
        return Study(body, TrialSource(self._connection, self._leases, body["id"]), self._sender, self._backlog)

    def _open(self, body: dict[str, Any]) -> Study:
        self._sender.ask_log.note_study(body)
        self._backlog.deliver(body)
        return self._study(body)

    def _find(self, reference: str) -> dict[str, Any]:
        request = self._connection.request
        if reference.isascii() and reference.isalnum():
            try:
                return dict(request("GET", f"/studies/{reference}", expect="solver"))
            except Refused as error:
                if error.status not in (403, 404):  # it may be a name
                    raise
        if named := request("GET", "/studies", expect="studies", query={"name": reference})["studies"]:
            return dict(named[0])
        names = [study["name"] for study in request("GET", "/studies", expect="studies")["studies"] if study["name"]]
        nearest = difflib.get_close_matches(reference, names, n=1)
        fix = f"Did you mean {nearest[0]!r}?" if nearest else "`asktell list` shows the studies."
        raise Refused(404, f"There is no study with the name or id {reference!r}. {fix}")
