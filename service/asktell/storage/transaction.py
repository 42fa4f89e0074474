"""The queries, grouped by table."""

import sqlalchemy as sql

from asktell.storage.receipts import ReceiptQueries
from asktell.storage.studies import StudyQueries
from asktell.storage.tokens import TokenQueries
from asktell.storage.trials import TrialQueries
from asktell.storage.turns import TurnQueries


class Transaction:
    def __init__(self, connection: sql.Connection) -> None:
        self.studies = StudyQueries(connection)
        self.trials = TrialQueries(connection)
        self.turns = TurnQueries(connection)
        self.tokens = TokenQueries(connection)
        self.receipts = ReceiptQueries(connection)
