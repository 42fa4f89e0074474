"""One replica: a database, and caches that can be lost at any time."""

from asktell.storage.database import Database
from asktell.studies.answers import Answers
from asktell.studies.desk import Desk
from asktell.studies.histories import Histories
from asktell.studies.isolation import InProcesses, InThread
from asktell.studies.reviewing import Reviewer


class Service:
    def __init__(self, database_url: str, *, isolate_solvers: bool) -> None:
        self.database = Database(database_url)
        histories = Histories()
        self.desk = Desk(self.database, histories, InProcesses() if isolate_solvers else InThread())
        self.reviewer = Reviewer(self.database)
        self.answers = Answers(self.database, histories)

    def check_health(self) -> None:
        with self.database.reading() as transaction:
            transaction.studies.page(None, None, 1)
