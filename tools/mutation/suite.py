"""Collects the tests once, and records what each of them covers and costs."""

import contextlib
import hashlib
import importlib
import os
import pickle
import resource
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import coverage
import pytest
from tqdm import tqdm

from tools.mutation.forks import Timer, in_fork
from tools.mutation.install import module_name

_Result = TypeVar("_Result")

Lines = dict[str, set[int]]
"""The lines that ran, by file."""

Items = dict[str, pytest.Item]
"""The collected tests, by pytest's names for them."""

# pytest's explanations of a failure would take longer than most tests, and nobody reads them here.
_PYTEST_OPTIONS = ["-qq", "--capture=no", "--assert=plain", "--tb=native", "-p", "no:cacheprovider"]

# The product imports these only when it needs them.
_SLOW_LIBRARIES = {"dd", "gymnasium", "hypothesis", "lark", "matplotlib", "numpy", "scipy", "z3"}


class CollectionError(Exception):
    """pytest could not import the tests, or found none."""


@dataclass(frozen=True)
class Record:
    """What one test did, when it passed alone on the unchanged code."""

    seconds: float
    lines: Lines
    imported: list[str]


@dataclass(frozen=True)
class Suite:
    """The tests, ready to run in a fork of this process."""

    items: Items
    records: dict[str, Record]
    """A test that failed, or took too long, has no record."""
    lines_at_import: Lines


def with_collected(paths: Sequence[str], use: Callable[[Items], _Result]) -> _Result:
    """Has pytest collect the tests at these paths, and calls `use` where it would run them."""
    results: list[_Result] = []
    errors: list[Exception] = []

    class Plugin:
        @pytest.hookimpl(tryfirst=True)
        def pytest_runtestloop(self, session: pytest.Session) -> bool:
            if session.items and not session.testsfailed:
                try:
                    results.append(use({item.nodeid: item for item in session.items}))
                except Exception as error:  # pytest would report it as a fault of its own.
                    errors.append(error)
            return True

    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    pytest.main([*_PYTEST_OPTIONS, *paths], plugins=[Plugin()])
    if errors:
        raise errors[0]
    if not results:
        raise CollectionError(f"no tests could be collected from {' '.join(paths)}")
    return results[0]


def passes(item: pytest.Item, following: pytest.Item | None) -> bool:
    """Runs one test. Fixtures that the following test shares with it are kept."""
    item.ihook.pytest_runtest_protocol(item=item, nextitem=following)
    return not item.session.testsfailed


def processor_seconds() -> float:
    """Returns the time used by this process, and by those children of it that have ended."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def with_suite(
    paths: Sequence[str],
    files: Sequence[Path],
    seconds_a_test: float,
    cache: Path,
    use: Callable[[Suite], _Result],
) -> _Result:
    """Collects and records the tests at `paths`, watching the lines of `files`, and calls `use`."""
    lines_at_import: Lines = {}
    importing = contextlib.ExitStack()

    def record_and_use(items: Items) -> _Result:
        for file in files:
            _import_if_possible(module_name(file))
        importing.close()
        records = _record_all(items, files, seconds_a_test, cache)
        return use(Suite(items, records, lines_at_import))

    with importing:
        importing.enter_context(_tracing(files, lines_at_import))
        return with_collected(paths, record_and_use)


@contextlib.contextmanager
def _tracing(files: Sequence[Path], lines: Lines) -> Iterator[None]:
    """Adds to `lines` those lines of the files' folders that run meanwhile."""
    root = Path.cwd()
    patterns = sorted({f"{root / file.parts[0]}/*" for file in files})
    tracer = coverage.Coverage(data_file=None, config_file=False, include=patterns)
    tracer.set_option("run:disable_warnings", ["no-data-collected"])
    with tracer.collect():
        yield
    data = tracer.get_data()
    for file in data.measured_files():
        if ran := data.lines(file):
            lines[Path(file).relative_to(root).as_posix()] = set(ran)


def _record_all(
    items: Items, files: Sequence[Path], seconds_a_test: float, cache: Path
) -> dict[str, Record]:
    """Records each test, unless the cache has a record of it from the same code."""
    known: dict[tuple[str, str], Record] = {}
    if cache.exists():
        known = pickle.loads(cache.read_bytes())
    shared = [file for file in Path().glob("[!.]*/**/*.py") if not file.name.startswith("test_")]
    shared_digest = _digest([file for file in shared if file.parts[0] != "tools"])
    watched = sorted({file.parts[0] for file in files})

    current = {}
    for name, item in tqdm(items.items(), "recording", disable=None, leave=False):
        version = f"{watched} {shared_digest} {_digest([item.path])}"
        record = known.get((name, version))
        if record is None:
            # Alone in a fork, a test pays for all its fixtures and caches, so their lines count.
            record = in_fork(partial(_record, item, files, seconds_a_test)).result
        if record is not None:
            current[name, version] = record
            # What is imported here need not be imported again by each later fork.
            for module in record.imported:
                _import_if_possible(module)

    cache.parent.mkdir(parents=True, exist_ok=True)
    cache.write_bytes(pickle.dumps(current))
    return {name: record for (name, _), record in current.items()}


def _record(
    item: pytest.Item, files: Sequence[Path], seconds: float, timer: Timer
) -> Record | None:
    timer.begin(item.nodeid, seconds)
    modules_before = set(sys.modules)
    lines: Lines = {}
    with _tracing(files, lines):
        started = processor_seconds()
        has_passed = passes(item, None)
        spent = processor_seconds() - started
    imported = [name for name in sys.modules if name not in modules_before]
    libraries = [name for name in imported if name.partition(".")[0] in _SLOW_LIBRARIES]
    return Record(spent, lines, libraries) if has_passed and spent <= seconds else None


def _import_if_possible(module: str) -> None:
    """A module may need an optional library, or have a name that no import statement finds."""
    with contextlib.suppress(ImportError):
        importlib.import_module(module)


def _digest(files: Sequence[Path]) -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()
