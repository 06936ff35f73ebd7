"""Writes files atomically: a failed or interrupted write leaves the old file as it was.

The content goes to a draft in the same folder, which is then renamed over the target.
"""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from nmrdp.model import InputError, Location
from nmrdp.readers.files import FilePath


@contextlib.contextmanager
def atomic_path(path: FilePath) -> Iterator[Path]:
    """Yields the path of a draft, which replaces `path` if the block ends without an error."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            yield target
            return
        target = target.resolve()  # replace the file that a link points to, not the link
        draft = target.with_name(f".{target.stem}.{os.getpid()}.draft{target.suffix}")
        try:
            yield draft
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"cannot write the file: {cause}", Location(os.fspath(path))) from None


@contextlib.contextmanager
def atomic_text(path: FilePath) -> Iterator[TextIO]:
    """Yields the draft of `atomic_path`, opened for UTF-8 text."""
    with atomic_path(path) as draft, open(draft, "w", encoding="utf-8", newline="") as file:
        yield file


def write_text(path: FilePath, text: str) -> None:
    """Replaces the file's content with the text, atomically."""
    with atomic_text(path) as file:
        file.write(text)
