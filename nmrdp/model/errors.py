"""Every failure that a user can cause, with the exit code that the command line gives it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Location:
    """A place in a user's file. Lines and columns count from 1; 0 means unknown."""

    file: str
    line: int = 0
    column: int = 0

    def __str__(self) -> str:
        return ":".join([self.file, *(str(part) for part in (self.line, self.column) if part)])


class NmrdpError(Exception):
    """Base of the errors whose message is written for the user."""

    exit_code = 2

    def __init__(self, cause: str, where: Location | None = None) -> None:
        super().__init__(cause, where)
        self.cause = cause
        self.where = where

    def __str__(self) -> str:
        return f"{self.where}: {self.cause}" if self.where else self.cause


class InputError(NmrdpError, ValueError):
    """The problem, a file or an option is wrong."""


class NoPolicyError(NmrdpError):
    """No policy obeys the control knowledge."""

    exit_code = 1


class LimitError(NmrdpError):
    """A limit on size, memory or time was reached before there was anything to report."""

    exit_code = 3


class NmrdpWarning(UserWarning):
    """The input is legal, but may not mean what its author meant."""
