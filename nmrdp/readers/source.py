"""The result of reading a model file: a problem, and the properties that can be asked of it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from nmrdp.model import InputError, Problem


@dataclass(frozen=True)
class Source:
    """A model with its properties, each of which is a function that returns a problem.

    A property is read only when it is asked, so an unsupported one does not spoil the others.
    """

    problem: Problem
    properties: Mapping[str, Callable[[], Problem]] = field(default_factory=dict)  # by name
    parse_property: Callable[[str], Problem] | None = None  # only for PRISM, which has a syntax

    def asking(self, name_or_text: str | None) -> Problem:
        """Returns the problem that asks a named or written-out property. None gives the model."""
        if name_or_text is None:
            return self.problem
        if name_or_text in self.properties:
            return self.properties[name_or_text]()
        looks_like_a_name = re.fullmatch(r"[\w .-]*", name_or_text)
        if self.parse_property and not looks_like_a_name:
            return self.parse_property(name_or_text)
        if not (self.properties or self.parse_property):
            raise InputError("properties are for PRISM and JANI models; give this one a goal")
        names = ", ".join(self.properties) or "none; give a file of them with --properties"
        raise InputError(f"there is no property {name_or_text}; those that are named are {names}")
