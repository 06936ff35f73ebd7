"""Reads the list of mutants that cannot matter."""

import tomllib
from collections import Counter
from pathlib import Path

from tools.mutation.mutants import Key

_FIELDS = {"file", "function", "reason", "mutants"}


class ListError(Exception):
    """An entry of the list is not complete."""


def read_harmless(path: Path) -> Counter[Key]:
    """Returns how often each mutant is listed. Two survivors that read alike need two mentions."""
    listed: Counter[Key] = Counter()
    for entry in tomllib.loads(path.read_text(encoding="utf-8")).get("harmless", []):
        if set(entry) != _FIELDS or not all(entry.values()):
            raise ListError(f"{path}: an entry needs {', '.join(sorted(_FIELDS))}: {entry}")
        for line in entry["mutants"]:
            listed[Key(entry["file"], entry["function"], " ".join(line.split()))] += 1
    return listed
