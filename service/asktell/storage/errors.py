"""What can be wrong with the database itself."""


class Unavailable(Exception):
    """The database cannot be reached, or is read-only, locked or full, for now."""


class CommitUnconfirmed(Unavailable):
    """The database failed during a commit, which may or may not have gone through. Never repeat the transaction."""


class UnusableDatabase(Exception):
    """Waiting will not help: the URL is wrong, or a newer release wrote the database."""
