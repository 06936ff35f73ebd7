"""Reads a PRISM model together with its properties, which come in a file or one at a time."""

import functools
import os
import re
from collections.abc import Mapping

from nmrdp.model import InputError, Location, Problem
from nmrdp.readers.files import FilePath, clean_text, read_text
from nmrdp.readers.prism.model import ModelBuilder
from nmrdp.readers.prism.properties import PropertyReader, split_properties
from nmrdp.readers.prism.scope import Scope
from nmrdp.readers.prism.statements import parse_statements
from nmrdp.readers.prism.syntax import Parser, Token, tokenize
from nmrdp.readers.source import Source

_WRITTEN_OUT = "<property>"  # the file name in errors about a property given as text


def read_prism(
    text: str, file: str, constants: Mapping[str, object], properties: FilePath | None
) -> Source:
    """Reads the model in the text, and the file of `properties` if there is one.

    The two share one scope, so `constants` may give values to the open constants of either.
    """
    scope = Scope(constants)
    statements = parse_statements(Parser(tokenize(text), file), scope)
    properties_file = os.fspath(properties or "")
    tokens_by_name = {}
    if properties is not None:
        tokens_by_name = split_properties(read_text(properties), properties_file, scope)
        if not tokens_by_name:
            raise InputError("the file has no property", Location(properties_file))
    scope.check_given(Location(file))
    problem = ModelBuilder(statements, scope, file).problem()

    def ask(name: str, tokens: list[Token], origin: str) -> Problem:
        return PropertyReader(tokens, origin, scope).ask(problem, name)

    def parse_property(text: str) -> Problem:
        found = split_properties(clean_text(text), _WRITTEN_OUT, scope)
        if len(found) != 1:
            raise InputError(f"expected one property, found {len(found)}; put several in a file")
        [tokens] = found.values()
        name = re.sub(r"\s+", " ", text).strip()
        return ask(name, tokens, _WRITTEN_OUT)

    named = {
        name: functools.partial(ask, name, tokens, properties_file)
        for name, tokens in tokens_by_name.items()
    }
    return Source(problem, named, parse_property)
