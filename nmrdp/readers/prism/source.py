"""A PRISM model with its properties."""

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


def read_prism(
    text: str, file: str, constants: Mapping[str, object], properties: FilePath | None
) -> Source:
    scope = Scope(constants)
    statements = parse_statements(Parser(tokenize(text), file), scope)
    listed = (
        {}
        if properties is None
        else split_properties(read_text(properties), os.fspath(properties), scope)
    )
    if properties is not None and not listed:
        raise InputError("the file has no property", Location(os.fspath(properties)))
    scope.check_given(Location(file))
    problem = ModelBuilder(statements, scope, file).problem()

    def asked(name: str, words: list[Token], origin: str) -> Problem:
        return PropertyReader(words, origin, scope).ask(problem, name)

    def written(text: str) -> Problem:
        name = re.sub(r"\s+", " ", text).strip()
        found = split_properties(clean_text(text), "<property>", scope)
        if len(found) != 1:
            raise InputError(f"expected one property, found {len(found)}; put several in a file")
        return asked(name, next(iter(found.values())), "<property>")

    named = {
        name: functools.partial(asked, name, words, os.fspath(properties or ""))
        for name, words in listed.items()
    }
    return Source(problem, named, written)
