"""The one place where files are written: all at once or not at all."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from nmrdp.model import InputError, Location
from nmrdp.readers.files import FilePath


@contextlib.contextmanager
def atomic_path(path: FilePath) -> Iterator[Path]:
    """A draft to write, which replaces `path` only if the block finishes."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            yield target
            return
        target = target.resolve()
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
    """`atomic_path`, opened for UTF-8 text."""
    with atomic_path(path) as draft, open(draft, "w", encoding="utf-8", newline="") as file:
        yield file


def write_text(path: FilePath, text: str) -> None:
    """Replaces the file, all at once or not at all."""
    with atomic_text(path) as file:
        file.write(text)
