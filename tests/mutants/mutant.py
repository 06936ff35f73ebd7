"""A realistic bug: a change to one place in the source."""

from typing import NamedTuple


class Mutant(NamedTuple):
    name: str
    file: str
    right: str  # occurs once in the file
    wrong: str
    hunter: str = "campaign"  # or "proofs", or "direct tests" of the trusted code
