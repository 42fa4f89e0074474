"""One study on the server."""

import inspect
import logging
import os
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any, Literal, SupportsFloat

from asktell_client.connection import new_key
from asktell_client.conversion import results
from asktell_client.conversion.definitions import spell_out
from asktell_client.conversion.records import as_csv, flatten
from asktell_client.errors import Refused, Unreachable
from asktell_client.models import Best, Prediction, Trial
from asktell_client.worker.executors import Processes, Threads
from asktell_client.worker.loop import WorkerLoop
from asktell_client.worker.trial_source import FINAL_REFUSALS, TrialSource, default_worker

logger = logging.getLogger(__name__)


def _evaluate(function: Callable[..., Any], trial: Trial) -> results.Result:
    """At the top level, so that it can be sent to another process."""
    measured = []
    for _ in range(trial.replicates):
        try:
            returned = function(**trial.parameters)
        except Exception as error:
            measured.append(results.failure(error))
            break
        measured.append(results.from_returned(returned))
    return results.combine(measured)


def _id_of(trial: Trial | int) -> int:
    return trial.id if isinstance(trial, Trial) else trial


class Study:
    """Get one from `Client.create_study` or `Client.study`. It is safe to share between threads."""

    def __init__(self, source: TrialSource, body: Mapping[str, Any]) -> None:
        self.id: str = body["id"]
        self.name: str | None = body["name"]
        self._source = source
        self._request = source.connection.request

    def __repr__(self) -> str:
        return f"Study(id={self.id!r}, name={self.name!r})"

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
    ) -> Best:
        """Measure `function(**parameters)`, `workers` at a time, until the study is finished or `max_trials` are done.

        The function returns a number, a list of replicates, or a dict such as `{"value": 0.8, "stderr": 0.02}`.
        An exception or NaN is told as a failure. Ctrl-C gives the unfinished trials back.
        """
        self._check_signature(function)
        if isinstance(executor, str) and executor not in ("threads", "processes"):
            raise ValueError(f'executor is {executor!r}; use "threads", "processes" or a concurrent.futures executor')
        pool = {"threads": Threads, "processes": Processes}[executor]() if isinstance(executor, str) else executor
        try:
            WorkerLoop(
                self._source,
                partial(_evaluate, function),
                pool,
                workers=workers,
                max_trials=max_trials,
                lease_seconds=lease_seconds,
                worker=worker,
                progress=progress,
            ).run()
        finally:
            if pool is not executor:
                pool.shutdown()
        return self.best()

    def _check_signature(self, function: Callable[..., Any]) -> None:
        """Before the first trial, since a mismatch would be told as a failure of every point."""
        names = [parameter["name"] for parameter in self._source.parameters]
        try:
            inspect.signature(function).bind(**dict.fromkeys(names))
        except ValueError:
            return  # a compiled function without a signature
        except TypeError as error:
            listed = ", ".join(names)
            raise TypeError(f"The function must take the keyword arguments {listed}, or **settings: {error}") from None

    def ask(self, *, worker: str | None = None, lease_seconds: float | None = None, wait: bool = True) -> Trial | None:
        """The next trial, or None once the study is finished. Its lease is kept alive until it is told or released.

        While the study is paused or waits for other results, this waits too; with `wait=False` it returns None.
        """
        return next(iter(self.ask_many(1, worker=worker, lease_seconds=lease_seconds, wait=wait)), None)

    def ask_many(
        self, count: int, *, worker: str | None = None, lease_seconds: float | None = None, wait: bool = True
    ) -> list[Trial]:
        """Like `ask`, for up to `count` trials."""
        request = {"count": count, "worker": worker or default_worker(), "lease_seconds": lease_seconds}
        announced = None
        while True:
            self._source.deliver()
            reply = self._source.ask(request, new_key())
            if reply.status != "wait" or not wait:
                return reply.trials
            if reply.reason != announced:
                logger.warning("%s", announced := reply.reason)
            time.sleep(reply.retry_after)

    def tell(
        self,
        trial: Trial | int | None = None,
        value: SupportsFloat | Iterable[SupportsFloat] | None = None,
        *,
        stderr: SupportsFloat | None = None,
        count: int | None = None,
        failed: str | BaseException | None = None,
        parameters: Mapping[str, Any] | None = None,
        metrics: Mapping[str, SupportsFloat] | None = None,
        note: str | None = None,
    ) -> Trial | None:
        """Tell a value, a list of replicates, or why the trial `failed`. NaN is told as a failure.

        `parameters` are the settings really used; without a trial, they make a result that nobody asked for.
        Returns the stored trial, or None where the server is unreachable and the result waits in the spool.
        """
        fields = {"value": value, "stderr": stderr, "count": count, "failed": failed, "metrics": metrics, "note": note}
        trial_id = None if trial is None else _id_of(trial)
        entry = self._source.save(results.tidy({"trial_id": trial_id, "parameters": parameters, **fields}))
        try:
            return self._source.send(entry)
        except Refused as error:
            if error.status in FINAL_REFUSALS:
                self._source.discard(entry)
                raise
            cause: Exception = error
        except Unreachable as error:
            cause = error
        if entry.path is None:
            self._source.discard(entry)
            raise Unreachable(f"{cause} The spool cannot be written either, so tell this again: {entry.result}")
        logger.warning("%s The result waits in %s, and goes out when this study is next used.", cause, entry.path)
        return None

    def release(self, trial: Trial | int) -> None:
        """Give a trial back unmeasured. Its point goes to the next worker."""
        self._source.release(_id_of(trial))

    def queue(self, points: Iterable[Mapping[str, Any]]) -> list[Trial]:
        """Have these settings handed out before the solver's."""
        body = [{"parameters": point} for point in points]
        queued = self._request("POST", f"{self._source.path}/trials", body, key=new_key())
        return [Trial._from(trial) for trial in queued["trials"]]

    def best(self) -> Best:
        """The recommended settings, with a de-noised value and its 95% interval."""
        self._source.deliver()
        return Best._from(self._request("GET", f"{self._source.path}/best"))

    def predict(self, points: Iterable[Mapping[str, Any]]) -> list[Prediction]:
        body = self._request("POST", f"{self._source.path}/predict", {"points": list(points)})
        return [Prediction._from(each) for each in body["predictions"]]

    def trials(self, state: str | None = None) -> list[Trial]:
        pages = self._source.connection.pages(f"{self._source.path}/trials", "trials", {"state": state})
        return [Trial._from(trial) for trial in pages]

    def correct(self, trial: Trial | int, **changes: Any) -> Trial:
        """Correct or exclude a told result, as in `correct(17, value=0.83)` or `correct(17, excluded=True)`."""
        return Trial._from(self._request("PATCH", f"{self._source.path}/trials/{_id_of(trial)}", changes))

    def importance(self) -> dict[str, float]:
        """Each parameter's share of the model's variation."""
        return dict(self._request("GET", f"{self._source.path}/importance")["importance"])

    def optima(self, **preferences: Any) -> list[dict[str, Any]]:
        """The distinct optima, highest utility first. Keywords: `tolerance`, `weights` and `level`."""
        return list(self._request("POST", f"{self._source.path}/optima", preferences)["optima"])

    def settle_optima(self, **preferences: Any) -> list[Trial]:
        """Queue measurements around each optimum whose data is too thin to judge."""
        queued = self._request("POST", f"{self._source.path}/optima/settle", preferences, key=new_key())
        return [Trial._from(trial) for trial in queued["trials"]]

    def stopping(self) -> dict[str, Any]:
        """Whether going on is worth it: `stop`, `advice` in words, and each of the `rules`."""
        return dict(self._request("GET", f"{self._source.path}/stopping"))

    def records(self, state: str | None = None) -> list[dict[str, Any]]:
        """The trials as flat dicts, for `pandas.DataFrame(study.records())`."""
        pages = self._source.connection.pages(f"{self._source.path}/trials", "trials", {"state": state})
        return [flatten(trial, self.id) for trial in pages]

    def import_records(self, records: Iterable[Mapping[str, Any]] | Any, **options: Any) -> dict[str, Any]:
        """Like `import_file`, for a DataFrame or a list of dicts."""
        return self._import(as_csv(records), {"decimal": "point", "encoding": "utf-8", **options})

    def import_file(self, path: str | os.PathLike[str], **options: Any) -> dict[str, Any]:
        """Import results from CSV, TSV or xlsx, and report what was read. Options are the API's, such as `dry_run`."""
        return self._import(Path(path).read_bytes(), options)

    def _import(self, content: bytes, options: Mapping[str, Any]) -> dict[str, Any]:
        report = self._request("POST", f"{self._source.path}/import", content, query=options, key=new_key())
        for warning in report["warnings"]:
            logger.warning("%s", warning)
        return dict(report)

    def export(self, path: str | os.PathLike[str], *, state: str | None = None) -> None:
        """Write a .csv or .xlsx of the trials, or a .json of the whole study. `state="pending"` gives a worksheet."""
        Path(path).write_bytes(self._export(Path(path).suffix.lstrip(".").lower(), state))

    def _export(self, format: str, state: str | None) -> bytes:
        query = {"format": format, "state": state}
        return bytes(self._request("GET", f"{self._source.path}/export", query=query, as_bytes=True))

    def info(self) -> dict[str, Any]:
        """The study as the HTTP API gives it: definition, status, counts and warnings."""
        return dict(self._request("GET", self._source.path))

    def update(self, **changes: Any) -> dict[str, Any]:
        """Change the study, as in `update(budget=200)` or `update(parameters={"temp": (20, 95)})`."""
        study = self._request("PATCH", self._source.path, spell_out(changes))
        self._source.parameters = study["parameters"]
        return dict(study)

    def delete(self) -> None:
        """Remove the study and all its trials, for good."""
        try:
            self._request("DELETE", self._source.path)
        except Refused as error:
            if error.status != 404:  # a retry finds it gone
                raise
