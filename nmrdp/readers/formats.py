"""Recognises the language of a model file from its content, and calls that language's reader.

Each reader is imported only when it is needed, to keep start-up short.
"""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from nmrdp.model import InputError, Location
from nmrdp.readers.files import MAX_TEXT_BYTES, FilePath, read_text
from nmrdp.readers.source import Source

MAX_JANI_BYTES = 256 << 20  # tools generate JANI, so its files are larger than others
_LANGUAGES_WITH_OPTION = {
    "constants": ("PRISM", "JANI"),
    "properties": ("PRISM",),
    "domain": ("PPDDL",),
}
_PRISM_SUFFIXES = (".prism", ".nm", ".pm", ".sm")

# `(define`, after any white space and `;` comments.
_PPDDL_OPENING = r"(?:\s|;.*)*+\(\s*define\b"
# `(` or `{`, which is captured, after any white space and `//` comments.
_OPENING_BRACKET = r"(?:\s|//.*)*+([({])"
# The word `module` or `endmodule`.
_PRISM_KEYWORD = r"\b(?:end)?module\b"
# Text in quotes or in braces, or a comment: from `//`, from `%`, or from `--` at a line's start.
_QUOTES_BRACES_AND_COMMENTS = r'"[^"]*"|\{[^{}]*\}|(?://|^\s*--|%).*'


def language_of(text: str, file: str) -> str:
    """Returns "PPDDL", "SPUDD", "JANI", "PRISM" or "world".

    A valid world file is never mistaken for another kind: it does not begin with `(` or `{`, and
    has no semicolon outside quotes, braces and comments.
    """
    if re.match(_PPDDL_OPENING, text, re.IGNORECASE):
        return "PPDDL"
    if opening := re.match(_OPENING_BRACKET, text):
        return "SPUDD" if opening[1] == "(" else "JANI"
    code = re.sub(_QUOTES_BRACES_AND_COMMENTS, "", text, flags=re.MULTILINE)
    if ";" in code and re.search(_PRISM_KEYWORD, code):
        return "PRISM"
    # A broken PRISM file is known by its suffix, so that it gets the errors of PRISM's reader.
    looks_like_a_world = "endaction" in code or "?" in code
    if Path(file).suffix.lower() in _PRISM_SUFFIXES and not looks_like_a_world:
        return "PRISM"
    return "world"


def _check_options(language: str, file: str, **options: object) -> None:
    """Raises `InputError` if an option is given that the file's language does not take."""
    for option, given in options.items():
        languages = _LANGUAGES_WITH_OPTION[option]
        if given and language not in languages:
            cause = f"this is a {language} file; only {' and '.join(languages)} files take {option}"
            raise InputError(cause, Location(file))


def read_source(
    path: FilePath,
    *,
    constants: Mapping[str, object] | None = None,
    properties: FilePath | None = None,
    domain: FilePath | None = None,
    may_idle: bool = False,
) -> Source:
    """Reads a model in any of the languages.

    `constants` gives values to its open constants, `properties` is a file of PRISM properties, and
    `domain` is a PPDDL domain. With `may_idle`, a world file without actions is accepted, and gets
    one action that does nothing. That suits a caller who wants only the file's rewards.
    """
    file = os.fspath(path)
    limit = MAX_JANI_BYTES if file.lower().endswith(".jani") else MAX_TEXT_BYTES
    text = read_text(path, limit=limit)
    language = language_of(text, file)
    _check_options(language, file, constants=constants, properties=properties, domain=domain)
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
