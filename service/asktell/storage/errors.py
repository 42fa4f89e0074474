"""What can be wrong with the database itself."""


class Unavailable(Exception):
    """The database cannot be reached, or is too busy or full, for now."""


class UnusableDatabase(Exception):
    """Waiting will not help: the URL is wrong, or a newer release wrote the database."""
