"""Every failure that a user can cause, with the exit code that the command line gives it.

*Control knowledge* is a problem's hard temporal constraints.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Location:
    """A place in a user's file. Lines and columns count from 1, and 0 means unknown."""

    file: str
    line: int = 0
    column: int = 0

    def __str__(self) -> str:
        known = [str(number) for number in (self.line, self.column) if number]
        return ":".join([self.file, *known])


class NmrdpError(Exception):
    """The base of the errors whose message is written for the user.

    Args:
        cause: What went wrong.
        where: The place in a file that is at fault, or None (the default) if there is none.

    Attributes:
        cause: The message, without the place.
        where: The place, which has a `file`, a `line` and a `column`; or None.
        exit_code: The status with which the command line exits on this error.
    """

    exit_code = 2

    def __init__(self, cause: str, where: Location | None = None) -> None:
        super().__init__(cause, where)
        self.cause = cause
        self.where = where

    def __str__(self) -> str:
        return f"{self.where}: {self.cause}" if self.where else self.cause


class InputError(NmrdpError, ValueError):
    """Raised when the problem, a file or an option is wrong. The exit code is 2."""


class NoPolicyError(NmrdpError):
    """Raised when no policy obeys the control knowledge. The exit code is 1."""

    exit_code = 1


class LimitError(NmrdpError):
    """Raised when a limit is reached before there is anything to report. The exit code is 3.

    The limit may be on size, memory or time.
    """

    exit_code = 3


class NmrdpWarning(UserWarning):
    """Warns of input that is legal, but may not mean what its author meant."""
