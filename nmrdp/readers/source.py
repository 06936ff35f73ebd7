"""What a file holds: a problem, and perhaps properties to ask of it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from nmrdp.model import InputError, Problem


@dataclass(frozen=True)
class Source:
    """A property is read only when it is asked, so one that is not supported spoils no other."""

    problem: Problem
    properties: Mapping[str, Callable[[], Problem]] = field(default_factory=dict)
    written: Callable[[str], Problem] | None = None  # reads a property from its text

    def asking(self, name_or_text: str | None) -> Problem:
        if name_or_text is None:
            return self.problem
        if name_or_text in self.properties:
            return self.properties[name_or_text]()
        if self.written and not re.fullmatch(r"[\w .-]*", name_or_text):
            return self.written(name_or_text)
        if not (self.properties or self.written):
            raise InputError("properties are for PRISM and JANI models; give this one a goal")
        listed = ", ".join(self.properties) or "none; give a file of them with --properties"
        raise InputError(f"there is no property {name_or_text}; those that are named are {listed}")
