"""Reads users' files as text or as JSON.

A file may be in UTF-8, UTF-16, UTF-32 or a Windows code page, with any kind of line end. The text
comes out in one normal form, so no reader needs to care. Every failure is an `InputError` that
names the file.
"""

import codecs
import contextlib
import json
import os
import unicodedata
from collections.abc import Callable
from typing import Any

from nmrdp.model import InputError, Location

FilePath = str | os.PathLike[str]

MAX_TEXT_BYTES = 32 << 20  # for models and formulae, and for anything read from a pipe
MAX_JSON_BYTES = 2 << 30  # for MDPs and policies, which list their states
_SAMPLE_BYTES = 400  # how much of a file is examined to recognise UTF-16

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins with UTF-16's mark, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: FilePath, *, limit: int = MAX_TEXT_BYTES) -> str:
    """Returns the file's cleaned text. Refuses one that is empty, binary or over `limit` bytes."""
    where = Location(os.fspath(path))
    text = clean_text(_decode(_read_bytes(path, limit, where), where))
    if "\0" in text:
        raise InputError("this is not a text file", where)
    if not text.strip():
        raise InputError("the file is empty", where)
    return text


def _read_bytes(path: FilePath, limit: int, where: Location) -> bytes:
    pipe_limit = min(limit, MAX_TEXT_BYTES)
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe, whose size is not known
            data = b"" if size > limit else file.read((size or pipe_limit) + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the file: {cause}", where) from None
    if size > limit or (not size and len(data) > pipe_limit):
        megabytes = (limit if size else pipe_limit) >> 20
        raise InputError(f"the file is larger than the limit of {megabytes} MB", where)
    return data


def clean_text(text: str) -> str:
    """Returns the text with Unix line ends, composed accents (NFC) and no invisible marks."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a\0")
    return unicodedata.normalize("NFC", text)


def _utf16_or_utf32(data: bytes) -> str | None:
    """Returns the variant of UTF-16 or UTF-32 that the data is in, if any."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE_BYTES]
    if sample.count(0) <= len(sample) // 4:
        return None
    # In UTF-16, an ASCII character has one zero byte. Its side shows the byte order.
    return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"


def _decode(data: bytes, where: Location) -> str:
    encoding = _utf16_or_utf32(data)
    for candidate in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode(candidate)
    raise InputError(f"this is not a text file, or it is damaged {encoding}", where)


def parse_json(text: str, file: str, parse_float: Callable[[str], object] | None = None) -> Any:
    """Returns the JSON value. Unlike `json.loads`, it refuses an object that repeats a key."""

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
    """Returns the JSON object in one of our own files, of the format `kind` up to `version`."""
    file = os.fspath(path)
    document = parse_json(read_text(path, limit=MAX_JSON_BYTES), file)
    if not isinstance(document, dict) or document.get("format") != kind:
        raise InputError(f'expected a JSON object with "format": "{kind}"', Location(file))
    if document.get("version") not in range(1, version + 1):
        found = document.get("version")
        raise InputError(f"this release reads version {version}, found {found!r}", Location(file))
    return document
