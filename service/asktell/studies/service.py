"""The parts of one server process: its database, its ask queue, and caches that may be lost at any time."""

from asktell.storage.database import Database
from asktell.storage.records import TrialRecord
from asktell.studies.answers.answering import Answers
from asktell.studies.answers.stopping import StoppingAdvisor
from asktell.studies.runtime.group_commit import GroupCommit
from asktell.studies.runtime.histories import Histories
from asktell.studies.runtime.solver_pool import InProcesses, InThread
from asktell.studies.study import Study
from asktell.studies.trials.ask_queue import AskQueue
from asktell.studies.trials.progress import ProgressReports
from asktell.studies.trials.slip_check import SlipChecker


class Service:
    def __init__(self, database_url: str, *, isolate_solvers: bool) -> None:
        self.database = Database(database_url)
        histories = Histories()
        self.asks = AskQueue(self.database, histories, InProcesses() if isolate_solvers else InThread())
        self.edits = GroupCommit(self.database)
        self.progress = ProgressReports(self.database, self.edits, histories)
        self.slip_checker = SlipChecker(self.database)
        self.answers = Answers(self.database, histories)
        self.stopping = StoppingAdvisor(self.database, histories, self.answers)

    def follow_up(self, study: Study, stored: list[TrialRecord]) -> list[TrialRecord]:
        """Apply the stopping rules and check for slips, once results are committed. Neither can fail their tell."""
        self.stopping.enforce(study)
        return self.slip_checker.review(study, stored)
