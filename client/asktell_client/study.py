"""One study on the server."""

import inspect
import logging
import os
import re
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import nullcontext
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, SupportsFloat

from asktell_client.candidates import add_parts, send_definition
from asktell_client.connection import FILE_TIMEOUT, new_key
from asktell_client.conversion import results
from asktell_client.conversion.candidates import in_parts
from asktell_client.conversion.definitions import spell_out
from asktell_client.conversion.records import as_csv, flatten
from asktell_client.delivery.backlog import Backlog
from asktell_client.delivery.identity import Identity, identity_of, is_still_there
from asktell_client.delivery.sender import Sender
from asktell_client.displayed import Rows
from asktell_client.errors import Refused
from asktell_client.models import Best, FrontPoint, Prediction, Trial
from asktell_client.signals import watching_interrupts
from asktell_client.worker.executors import Processes, Threads
from asktell_client.worker.long_trials import Tracking
from asktell_client.worker.loop import WorkerLoop
from asktell_client.worker.measuring import check_signature, evaluate, objective_names, sendable
from asktell_client.worker.trial_source import Reply, TrialSource, default_worker, narrowing

if TYPE_CHECKING:
    import pandas

    from asktell_client.notebook.plots import Plots

logger = logging.getLogger(__name__)

# How each kind of export begins, which a gateway's page does not.
_EXPORT_STARTS = {"csv": rb"[^<{]", "xlsx": rb"PK", "json": rb'\{"format"'}


def _warned(body: dict[str, Any]) -> dict[str, Any]:
    for warning in body.get("warnings", ()):
        logger.warning("%s", warning)
    return body


class Study:
    """Get one from `Client.create_study` or `Client.study`. It is safe to share between threads."""

    def __init__(self, body: Mapping[str, Any], source: TrialSource, sender: Sender, backlog: Backlog) -> None:
        self.id: str = body["id"]
        self.name: str | None = body["name"]
        self._body, self._source, self._sender, self._backlog = body, source, sender, backlog
        self._path = f"/studies/{self.id}"
        self._request = sender.connection.request

    def __repr__(self) -> str:
        return f"Study(id={self.id!r}, name={self.name!r})"

    def _repr_html_(self) -> str | None:
        from asktell_client.notebook import displays

        return displays.of_study(self)

    @property
    def plot(self) -> "Plots":
        """Each plot is one call, as in `study.plot.profiler()`. It needs the extra `notebook`."""
        from asktell_client.notebook.plots import Plots

        return Plots(self)

    def to_frame(self, state: str | None = None) -> "pandas.DataFrame":
        """The trials, with a column for each parameter and each thing measured. It needs the extra `notebook`."""
        return self.trials(state).to_frame()

    def import_frame(self, frame: "pandas.DataFrame", **options: Any) -> dict[str, Any]:
        """Store a DataFrame's results. A row that the study has already, however it came, is not counted again."""
        from asktell_client.notebook import frames

        return self.import_records(frames.as_records(frame), **{"duplicates": "skip-told", **options})

    def optimize(
        self,
        function: Callable[..., Any],
        *,
        workers: int = 1,
        executor: Literal["threads", "processes"] | Executor = "threads",
        max_trials: int | None = None,
        lease_seconds: float | None = None,
        worker: str | None = None,
        progress: bool = True,
        fixed: Mapping[str, Any] | None = None,
        timed: bool = False,
    ) -> Best:
        """Measure `function(**parameters)`, `workers` at a time, until the study is finished or `max_trials` are done.

        The function returns a number, a list of replicates, or a dict such as `{"value": 0.8, "stderr": 0.02}`.
        With several objectives, it returns a dict of them, such as `{"yield": 81.5, "cost": 12.0}`.
        An exception or NaN is told as a failure. Ctrl-C and SIGTERM give the unfinished trials back.
        Every trial, and the answer, has the `fixed` settings. Other context goes in the dict's `parameters`.

        A function that yields `value` or `step, value` reports its progress, and is closed if its trial is stopped. Its
        result is what it returns, or else its last value. With `timed`, each trial's seconds are told as its cost.
        """
        if isinstance(executor, str) and executor not in ("threads", "processes"):
            raise ValueError(f'executor is {executor!r}; use "threads", "processes" or a concurrent.futures executor')
        study = self.info()
        check_signature(function, study["parameters"], fixed or {})
        objectives, tracking = objective_names(study), self._tracking(timed)
        loop = self._loop(
            study,
            workers=workers,
            max_trials=max_trials,
            lease_seconds=lease_seconds,
            worker=worker,
            progress=progress,
            fixed=fixed,
        )
        pool = {"threads": Threads, "processes": Processes}[executor]() if isinstance(executor, str) else executor
        if pool is executor and not (tracking.last_step or inspect.isgeneratorfunction(function)):
            tracking = replace(tracking, reporter=None)  # it holds the token, which other machines need not get
        with watching_interrupts() as interrupts, nullcontext() if pool is executor else pool:
            if isinstance(pool, Processes | ProcessPoolExecutor):
                function = sendable(function, pool)
            loop.run(
                lambda trial: pool.submit(evaluate, function, trial, new_key(), objectives, tracking),
                interrupts,
                isolated=pool is not executor,
            )
        return self.best(fixed=fixed)

    def _tracking(self, timed: bool) -> Tracking:
        return Tracking.of(self._body, self._source.reporter, timed=timed)

    def _loop(self, study: Mapping[str, Any], **options: Any) -> WorkerLoop:
        return WorkerLoop(study, self._source, self._sender, self._backlog, **options)

    def ask(
        self,
        *,
        worker: str | None = None,
        lease_seconds: float | None = None,
        wait: bool = True,
        fixed: Mapping[str, Any] | None = None,
    ) -> Trial | None:
        """The next trial, or None once the study is finished. Its lease is renewed for as long as you keep it.

        While the study is paused or waits for other results, this waits too; with `wait=False` it returns None.
        The trial has the `fixed` settings; it is None too once every point with them has been tried.
        """
        return next(iter(self.ask_many(1, worker=worker, lease_seconds=lease_seconds, wait=wait, fixed=fixed)), None)

    def ask_many(
        self,
        count: int,
        *,
        worker: str | None = None,
        lease_seconds: float | None = None,
        wait: bool = True,
        fixed: Mapping[str, Any] | None = None,
        same: str | Iterable[str] = (),
        rounded: bool = False,
    ) -> Rows[Trial]:
        """Like `ask`, for up to `count` trials. They share the parameters in `same`, as the wells of a plate do.

        With `rounded`, the settings have only as many digits as can be weighed out.
        """
        request = {"count": count, "worker": worker or default_worker(), "lease_seconds": lease_seconds}
        request |= narrowing(fixed, same) | ({"rounded": True} if rounded else {})
        announced = None
        while True:
            reply = self._ask(request)
            if reply.status != "wait" or not wait:
                return Rows(reply.trials, self._body)
            if reply.reason != announced:
                logger.warning("%s", announced := reply.reason)
            time.sleep(reply.retry_after)

    def _ask(self, request: Mapping[str, Any]) -> Reply:
        self._backlog.deliver(self._body)
        reply = self._source.ask(request, new_key())
        for trial in reply.trials:
            self._sender.ask_log.note_trial(self.id, trial)
        return reply

    def tell(
        self,
        trial: Trial | int | None = None,
        value: SupportsFloat | Iterable[SupportsFloat] | Mapping[str, SupportsFloat] | None = None,
        *,
        stderr: SupportsFloat | None = None,
        count: int | None = None,
        failed: str | BaseException | None = None,
        parameters: Mapping[str, Any] | None = None,
        metrics: Mapping[str, SupportsFloat] | None = None,
        note: str | None = None,
        cost: SupportsFloat | None = None,
    ) -> Trial | None:
        """Tell a value, a list of replicates, or why the trial `failed`. NaN is told as a failure.

        Objectives go in `metrics`, or as a dict in place of the value. One that comes later is told to the same trial.
        `parameters` are the settings really used; without a trial, they make a result that nobody asked for.
        Returns the stored trial, or None where the result has to wait in the spool.
        """
        if isinstance(value, Mapping):
            metrics = {**value, **(metrics or {})}
            value = None
        fields = {"value": value, "stderr": stderr, "count": count, "failed": failed, "metrics": metrics, "note": note}
        told = self._sender.tell(self.id, trial, results.tidy({"parameters": parameters, "cost": cost, **fields}))
        if isinstance(trial, Trial):
            self._source.stop_renewing(trial)
        return told and told._of(self._body)

    def report(self, trial: Trial | int, step: int, value: SupportsFloat, *, cost: SupportsFloat | None = None) -> bool:
        """Like `Trial.report`, for a trial's number, or for a trial that was asked for elsewhere."""
        trial_id = self._number_of(trial)
        if isinstance(trial, Trial):
            return self._source.report(trial, step, value, cost)
        identity = next(reversed(self._sender.ask_log.identities(self.id, trial_id)), {})
        return self._source.reporter.send(self.id, trial_id, identity, step, value, cost)

    def curve(self, trial: Trial | int) -> dict[int, float]:
        """A trial's progress reports: the value at each step."""
        body = self._request("GET", f"{self._path}/trials/{self._number_of(trial)}/progress", expect="steps")
        return dict(zip(body["steps"], body["values"], strict=True))

    def decline(self, trial: Trial | int) -> None:
        """Drop a suggestion unmeasured. It is not reissued, costs nothing, and says nothing of the point."""
        self._give_back(trial, self._source.decline)

    def release(self, trial: Trial | int, *, interrupted: bool = False) -> None:
        """Give a trial back unmeasured. Its point goes to the next worker, up to three times.

        With `interrupted`, the reason has nothing to do with the point, and it does not count toward those.
        """
        self._give_back(trial, partial(self._source.release, interrupted=interrupted))

    def _give_back(self, trial: Trial | int, send: Callable[[int, Identity], None]) -> None:
        trial_id = self._number_of(trial)
        if isinstance(trial, Trial):
            identity = identity_of(trial)
            self._source.stop_renewing(trial)
        else:
            identity = next(reversed(self._sender.ask_log.identities(self.id, trial_id)), {})
        send(trial_id, identity)
        self._sender.ask_log.forget_trial(self.id, trial_id)

    def _number_of(self, trial: Trial | int) -> int:
        if not isinstance(trial, Trial):
            return results.plain(trial)
        if trial.study_id not in (None, self.id):
            raise Refused(409, f"Trial {trial.id} is of the study {trial.study_id}, not of {self.id}.")
        return trial.id

    def queue(self, points: Iterable[Mapping[str, Any]]) -> list[Trial]:
        """Have these settings handed out before the solver's."""
        body = [{"parameters": point} for point in points]
        queued = self._request("POST", f"{self._path}/trials", body, expect="trials", key=new_key())
        return Rows((Trial._from(trial, self.id) for trial in queued["trials"]), self._body)

    def add_candidates(self, candidates: Iterable[Mapping[str, Any]] | Any) -> int:
        """Add dicts or a DataFrame's rows to the study's candidates. Returns how many it then has."""
        return add_parts(self._sender.connection, self.id, in_parts(candidates))

    def candidates(self) -> list[dict[str, Any]]:
        return list(self._sender.connection.pages(f"{self._path}/candidates", "candidates", {}))

    def best(self, *, fixed: Mapping[str, Any] | None = None) -> Best:
        """The recommended settings, with a de-noised value and its 95% interval. They include the `fixed` ones."""
        return Best._from(self._best(fixed))._of(self._body)

    def _best(self, fixed: Mapping[str, Any] | None) -> dict[str, Any]:
        self._backlog.deliver(self._body)
        method, body = ("POST", {"fixed": fixed}) if fixed else ("GET", None)
        return dict(self._request(method, f"{self._path}/best", body, expect="best_observed"))

    def front(self, *, fixed: Mapping[str, Any] | None = None) -> Rows[FrontPoint]:
        """The de-noised trade-off between the objectives, from the best in the first one to the worst."""
        return Rows(map(FrontPoint._from, _warned(self._front(fixed))["points"]), self._body)

    def _front(self, fixed: Mapping[str, Any] | None) -> dict[str, Any]:
        self._backlog.deliver(self._body)
        method, body = ("POST", {"fixed": fixed}) if fixed else ("GET", None)
        return dict(self._request(method, f"{self._path}/front", body, expect="points"))

    def predict(self, points: Iterable[Mapping[str, Any]]) -> list[Prediction]:
        body = self._request("POST", f"{self._path}/predict", {"points": list(points)}, expect="predictions")
        for warning in body.get("warnings", ()):
            logger.warning("%s", warning)
        return [Prediction._from(each)._of(self._body) for each in body["predictions"]]

    def _profile(self, **request: Any) -> dict[str, Any]:
        return dict(self._request("POST", f"{self._path}/profile", request, expect="traces"))

    def trials(self, state: str | None = None) -> Rows[Trial]:
        pages = self._sender.connection.pages(f"{self._path}/trials", "trials", {"state": state})
        return Rows((Trial._from(trial, self.id) for trial in pages), self._body)

    def correct(self, trial: Trial | int, **changes: Any) -> Trial:
        """Correct or exclude a told result, as in `correct(17, value=0.83)` or `correct(17, excluded=True)`."""
        path = f"{self._path}/trials/{self._number_of(trial)}"
        if isinstance(trial, Trial) and not is_still_there(self._sender.connection, path, identity_of(trial), None):
            raise Refused(409, f"Trial {trial.id} is no longer this trial, as after a restore. Look it up again.")
        return Trial._from(self._request("PATCH", path, changes, expect="corrections"), self.id)._of(self._body)

    def importance(self, objective: str | None = None) -> dict[str, float]:
        """Each parameter's share of the model's variation: of that objective, or else of the first."""
        body = self._request("GET", f"{self._path}/importance", expect="importance", query={"objective": objective})
        return dict(_warned(body)["importance"])

    def optima(self, **preferences: Any) -> list[dict[str, Any]]:
        """The distinct optima, highest utility first. Keywords: `tolerance`, `weights`, `level` and `base`."""
        return list(_warned(self._request("POST", f"{self._path}/optima", preferences, expect="optima"))["optima"])

    def settle_optima(self, **preferences: Any) -> list[Trial]:
        """Queue measurements around each optimum whose data is too thin to judge."""
        queued = self._request("POST", f"{self._path}/optima/settle", preferences, expect="trials", key=new_key())
        return [Trial._from(trial, self.id) for trial in queued["trials"]]

    def stopping(self) -> dict[str, Any]:
        """Whether going on is worth it: `stop`, `advice` in words, the `forecast`, and each of the `rules`."""
        return dict(self._request("GET", f"{self._path}/stopping", expect="advice"))

    def records(self, state: str | None = None) -> list[dict[str, Any]]:
        """The trials as flat dicts, for `pandas.DataFrame(study.records())`."""
        pages = self._sender.connection.pages(f"{self._path}/trials", "trials", {"state": state})
        return [flatten(trial, self.id) for trial in pages]

    def import_records(self, records: Iterable[Mapping[str, Any]] | Any, **options: Any) -> dict[str, Any]:
        """Like `import_file`, for a DataFrame or a list of dicts."""
        return self._import(as_csv(records), {"decimal": "point", "encoding": "utf-8", **options})

    def import_file(self, path: str | os.PathLike[str], **options: Any) -> dict[str, Any]:
        """Import results from a spreadsheet, and report what was read. Options are the API's, such as `dry_run`."""
        return self._import(Path(path).read_bytes(), options)

    def _import(self, content: bytes, options: Mapping[str, Any]) -> dict[str, Any]:
        return _warned(self._send_import(content, options, new_key()))

    def _send_import(self, content: bytes, options: Mapping[str, Any], key: str) -> dict[str, Any]:
        path = f"{self._path}/import"
        return dict(self._request("POST", path, content, expect="added", query=options, key=key, timeout=FILE_TIMEOUT))

    def export(self, path: str | os.PathLike[str], *, state: str | None = None) -> None:
        """Write a .csv or .xlsx of the trials, or a .json of the whole study. `state="pending"` gives a worksheet."""
        Path(path).write_bytes(self._export(Path(path).suffix.lstrip(".").lower(), state))

    def _export(self, format: str, state: str | None, brief: bool = False) -> bytes:
        query = {"format": format, "state": state, "brief": brief or None}
        start = re.compile(_EXPORT_STARTS.get(format, b""))
        path = f"{self._path}/export"
        return self._request(
            "GET", path, query=query, timeout=FILE_TIMEOUT, as_bytes=True, expect=lambda file: bool(start.match(file))
        )

    def info(self) -> dict[str, Any]:
        """The study as the HTTP API gives it: definition, status, counts and warnings."""
        self._body = self._request("GET", self._path, expect="solver")
        return deepcopy(dict(self._body))

    def update(self, **changes: Any) -> dict[str, Any]:
        """Change the study, as in `update(budget=200)` or `update(parameters={"temp": (20, 95)})`."""
        change = partial(self._request, "PATCH", self._path, expect="solver")
        self._body = send_definition(self._sender.connection, spell_out(changes), change)
        return deepcopy(self._body)

    def delete(self) -> None:
        """Remove the study and all its trials, for good."""
        try:
            self._request("DELETE", self._path)
        except Refused as error:
            if error.status != 404:  # a retry finds it gone
                raise
