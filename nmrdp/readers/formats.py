"""Tells which language a file is in, and reads it."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from nmrdp.model import InputError, Location
from nmrdp.readers.files import MAX_TEXT_BYTES, FilePath, read_text
from nmrdp.readers.source import Source

MAX_JANI_BYTES = 256 << 20
_TAKERS = {"constants": ("PRISM", "JANI"), "properties": ("PRISM",), "domain": ("PPDDL",)}


def language_of(text: str, file: str) -> str:
    """By what no world file has: it never begins with a bracket, and has no semicolon."""
    if re.match(r"(?:\s|;.*)*+\(\s*define\b", text, re.IGNORECASE):
        return "PPDDL"
    if first := re.match(r"(?:\s|//.*)*+([({])", text):
        return "SPUDD" if first[1] == "(" else "JANI"
    if ";" in (
        bare := re.sub(r'"[^"]*"|\{[^{}]*\}|(?://|^\s*--|%).*', "", text, flags=re.MULTILINE)
    ) and re.search(r"\b(?:end)?module\b", bare):
        return "PRISM"
    is_named_so = Path(file).suffix.lower() in (".prism", ".nm", ".pm", ".sm")
    return "PRISM" if is_named_so and "endaction" not in bare and "?" not in bare else "world"


def read_source(
    path: FilePath,
    *,
    constants: Mapping[str, object] | None = None,
    properties: FilePath | None = None,
    domain: FilePath | None = None,
    may_idle: bool = False,
) -> Source:
    file = os.fspath(path)
    text = read_text(
        path, limit=MAX_JANI_BYTES if file.lower().endswith(".jani") else MAX_TEXT_BYTES
    )
    language = language_of(text, file)
    for option, given in {
        "constants": constants,
        "properties": properties,
        "domain": domain,
    }.items():
        if given and language not in _TAKERS[option]:
            raise InputError(
                f"this is a {language} file; only {' and '.join(_TAKERS[option])} files take "
                f"{option}",
                Location(file),
            )
    if language == "PRISM":
        from nmrdp.readers.prism.source import read_prism

        return read_prism(text, file, constants or {}, properties)
    if language == "JANI":
        from nmrdp.readers.jani.properties import read_jani

        return read_jani(text, file, constants or {})
    if language == "PPDDL":
        from nmrdp.readers.pddl.source import read_pddl

        return Source(read_pddl(text, file, domain))
    if language == "SPUDD":
        from nmrdp.readers.spudd.problem import parse_spudd

        return Source(parse_spudd(text, file))
    from nmrdp.readers.world import parse_world

    return Source(parse_world(text, file=file, may_idle=may_idle))
