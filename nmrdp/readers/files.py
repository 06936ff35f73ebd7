"""The one place where users' files are read."""

import codecs
import contextlib
import json
import os
import unicodedata
from collections.abc import Callable
from typing import Any

from nmrdp.model import InputError, Location

FilePath = str | os.PathLike[str]

MAX_TEXT_BYTES = 32 << 20
MAX_JSON_BYTES = 2 << 30

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins with UTF-16's mark, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: FilePath, *, limit: int = MAX_TEXT_BYTES) -> str:
    """The file's text, whichever way it was saved."""
    where = Location(os.fspath(path))
    too_large = InputError(f"the file is larger than the limit of {limit >> 20} MB", where)
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size > limit:
                raise too_large
            data = file.read((size or min(limit, MAX_TEXT_BYTES)) + 1)  # a pipe has no size
    except (OSError, ValueError) as error:
        if error is too_large:
            raise
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the file: {cause}", where) from None
    if not size and len(data) > min(limit, MAX_TEXT_BYTES):
        raise too_large
    text = clean_text(_decode(data, where))
    if "\0" in text:
        raise InputError("this is not a text file", where)
    if not text.strip():
        raise InputError("the file is empty", where)
    return text


def clean_text(text: str) -> str:
    """One form for line ends and accents, and no invisible marks."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a\0")
    return unicodedata.normalize("NFC", text)


def _decode(data: bytes, where: Location) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    for candidate in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode(candidate)
    raise InputError(f"this is not a text file, or it is damaged {encoding}", where)


def parse_json(text: str, file: str, parse_float: Callable[[str], object] | None = None) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            keys = [key for key, _ in pairs]
            raise ValueError(f"an object repeats the key {max(members, key=keys.count)!r}")
        return members

    try:
        return json.loads(text, object_pairs_hook=without_repeats, parse_float=parse_float)
    except json.JSONDecodeError as error:
        place = Location(file, error.lineno, error.colno)
        raise InputError(f"this is not JSON: {error.msg}", place) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply", Location(file)) from None
    except ValueError as error:
        raise InputError(str(error), Location(file)) from None


def read_json(path: FilePath, kind: str, version: int) -> dict[str, Any]:
    """A JSON object whose `format` is `kind`, of a version up to `version`."""
    file = os.fspath(path)
    document = parse_json(read_text(path, limit=MAX_JSON_BYTES), file)
    if not isinstance(document, dict) or document.get("format") != kind:
        raise InputError(f'expected a JSON object with "format": "{kind}"', Location(file))
    if document.get("version") not in range(1, version + 1):
        found = document.get("version")
        raise InputError(f"this release reads version {version}, found {found!r}", Location(file))
    return document
