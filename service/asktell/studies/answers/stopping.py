"""Stopping rules applied to a stored study."""

import logging

from asktell.analysis.stopping import Advice, advise
from asktell.storage.database import Database
from asktell.studies.edit import editing
from asktell.studies.runtime.histories import Histories
from asktell.studies.study import Study, read_study
from asktell.surrogates.blas_threads import one_blas_thread

logger = logging.getLogger(__name__)


class StoppingAdvisor:
    def __init__(self, database: Database, histories: Histories) -> None:
        self._database, self._histories = database, histories

    def advice(self, study_id: str) -> Advice:
        with self._database.reading() as transaction:
            study = read_study(transaction, study_id)
            history = self._histories.load(transaction, study)
        with one_blas_thread():
            return advise(study.problem, history, study.definition.stopping, study.record.spent, study.record.pending)

    def enforce(self, study: Study) -> Study:
        """Finish the study if a rule that it lists says stop. What is missed here, the next result catches."""
        if not study.definition.stopping or study.status == "finished":
            return study
        try:
            for verdict in self.advice(study.record.id).rules:
                if verdict.listed and verdict.stop:
                    with editing(self._database, study.record.id) as edit:
                        if edit.study.status != "finished" and edit.study.definition == study.definition:
                            edit.set(mode="finished", reason=f"The rule {verdict.rule} says stop. {verdict.reason}")
                    return edit.study
        except Exception:
            logger.exception("the stopping rules could not be checked")
        return study
