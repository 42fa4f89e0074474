"""The queries, grouped by table."""

import sqlalchemy as sql

from asktell.storage.bulk import BulkQueries
from asktell.storage.receipts import ReceiptQueries
from asktell.storage.reports import ReportQueries
from asktell.storage.solver_leases import SolverLeaseQueries
from asktell.storage.studies import StudyQueries
from asktell.storage.tokens import TokenQueries
from asktell.storage.trials import TrialQueries


class Transaction:
    def __init__(self, connection: sql.Connection) -> None:
        self.studies = StudyQueries(connection)
        self.trials = TrialQueries(connection)
        self.reports = ReportQueries(connection)
        self.bulk = BulkQueries(connection)
        self.solver_leases = SolverLeaseQueries(connection)
        self.tokens = TokenQueries(connection)
        self.receipts = ReceiptQueries(connection)
