"""What the client raises."""


class AsktellError(Exception):
    """The base of the client's errors."""


class Refused(AsktellError):
    """The server refused the request and stored nothing. `detail` names the cause and the fix."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(status, detail)
        self.status, self.detail = status, detail

    def __str__(self) -> str:
        return self.detail


class Unreachable(AsktellError):
    """The server did not answer, or could not reach its database, within the time allowed for retries."""


class ForeignAnswer(Unreachable):
    """Something else answered in the server's place, such as a gateway or a login page."""
