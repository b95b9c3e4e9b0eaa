"""The errors that a user can cause. The command line prints them and exits with 2."""


class SafetyAuctionError(Exception):
    """Bad input or set-up. The message names the cause and needs no traceback."""


class ScenarioError(SafetyAuctionError, ValueError):
    """A scenario, or a module that it names, cannot be used."""


class WriteError(SafetyAuctionError):
    """A file cannot be written."""

    def __init__(self, target: object, cause: str) -> None:
        super().__init__(f"{target}: cannot write: {cause}")
        self.cause = cause
