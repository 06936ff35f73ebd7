"""Reads and checks the TOML specification of a sweep, and lists its runs.

Each [[problems]] table names a file or a generated domain. A key whose value is a list is an axis
of a grid, so this makes six runs:

    methods = ["pltlsim", "pltlmin"]
    [[problems]]
    domain = "onoff"
    n = [2, 3, 4]

A setting may stand at the top, or in one table for that table alone. An *approach* is a method with
a solver. Everything is checked before anything runs, and an `InputError` names the key at fault.
"""

import contextlib
import hashlib
import inspect
import itertools
import json
import math
import os
import re
import tomllib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nmrdp.api.building import load
from nmrdp.api.options import DEFAULT_EPSILON, solvable
from nmrdp.domains import check_options, generate
from nmrdp.experiments.results import COLUMNS, MEASURES, Record
from nmrdp.model import InputError, Location, NmrdpWarning, Problem, Task
from nmrdp.readers.checks import located
from nmrdp.readers.files import FilePath, read_text
from nmrdp.readers.policy_json import fingerprint
from nmrdp.runtime.plugins import load_function, require
from nmrdp.solvers.compatibility import METHODS, SOLVERS, can_fit

VERSION = 1
MAX_RUNS = 1_000_000  # One [[problems]] table may list at most this many runs.

_GENERATOR_KEYS = tuple(key for key in inspect.signature(generate).parameters if key != "seed")
# The settings, with their defaults. The limits are in seconds and gigabytes.
_SETTINGS: dict[str, Any] = {
    "methods": ["auto"],
    "solvers": ["auto"],
    "approaches": None,
    "seeds": [0],
    "discount": None,
    "horizon": None,
    "epsilon": DEFAULT_EPSILON,
    "time_limit": 60,
    "memory_limit": 4,
}
_FIGURE_KEYS = ("name", "title", "x", "y", "series", "panels", "where", "log")


@dataclass(frozen=True)
class Figure:
    """A [[figures]] table, which says what to plot from the columns of the results.

    Attributes:
        name: The name of the file, without `.png`.
        title: The heading.
        x: The column on the horizontal axis.
        y: The measures, each of which gets a row of plots.
        series: The column whose values each get a line.
        panels: The column, if any, whose values each get a column of plots.
        where: The values that a run must have in some columns, to be shown.
        log: Whether the vertical axes may be logarithmic.
    """

    name: str
    title: str
    x: str
    y: Sequence[str]
    series: str
    panels: str | None
    where: Mapping[str, Sequence[Any]]
    log: bool


@dataclass(frozen=True)
class Spec:
    """The runs and the figures of a sweep.

    A run's `id` is a hash of all its settings, by which a resumed sweep finds its result. Runs that
    must agree on the value share a `problem_id`.
    """

    runs: list[Record]
    figures: list[Figure]


def read_spec(path: FilePath) -> Spec:
    """Reads a specification from a TOML file."""
    text = read_text(path)
    with located(Location(os.fspath(path))):
        try:
            document = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not TOML: {error}") from None
        return parse_spec(document, Path(path).parent)


def parse_spec(document: Mapping[str, Any], folder: Path) -> Spec:
    """Checks a parsed TOML document, in which files are named relative to `folder`."""
    _check_keys(document, ["version", "problems", "figures", *_SETTINGS], "")
    _check_choice(document.get("version", VERSION), [VERSION], "version")
    shared = {**_SETTINGS, **{key: document[key] for key in _SETTINGS if key in document}}
    runs: dict[str, Record] = {}  # By id, so that a run that is listed twice is made once.
    for number, table in enumerate(_tables(document, "problems"), 1):
        for run in _runs(table, shared, folder, f"problems[{number}]"):
            runs[run["id"]] = run
    if not runs:
        raise InputError(
            "there is nothing to run: give a [[problems]] table, and a solver that fits a method"
        )
    figures = [
        _figure(table, f"figures[{number}].")
        for number, table in enumerate(_tables(document, "figures"), 1)
    ]
    if figures:
        require("matplotlib", "plot")
    return Spec(list(runs.values()), figures)


def _tables(document: Mapping[str, Any], key: str) -> list[dict[str, Any]]:
    """Returns the tables that are headed [[key]]."""
    tables = document.get(key, [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"{key}: expected tables headed [[{key}]]")
    return tables


def _check_keys(table: Mapping[str, Any], valid: Sequence[str], prefix: str) -> None:
    for key in table:
        if key not in valid:
            raise InputError(f"unknown key {prefix}{key}; the valid keys are {', '.join(valid)}")


def _check_choice(value: object, valid: Sequence[object], key: str, remark: str = "") -> None:
    if value not in valid:
        raise InputError(f"{key}: {value!r} is not one of {', '.join(map(str, valid))}{remark}")


def _values(value: object, key: str) -> list[Any]:
    """Returns a key's values as a list, since one value may be written without brackets."""
    if value == []:
        raise InputError(f"{key}: the list is empty")
    return value if isinstance(value, list) else [value]


def _approaches(settings: Mapping[str, Any], path: Callable[[str], str]) -> list[tuple[str, str]]:
    """Returns the (method, solver) pairs to run, without those that can never work together."""
    methods_key = path("methods")
    solvers_key = path("solvers")
    methods = _values(settings["methods"], methods_key)
    solvers = _values(settings["solvers"], solvers_key)
    if settings["approaches"] is None:
        pairs = list(itertools.product(methods, solvers))
    else:
        methods_key = solvers_key = path("approaches")
        pairs = _values(settings["approaches"], path("approaches"))
    for pair in pairs:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(
                f'{methods_key}: expected pairs such as ["fltl", "lao-vi"], found {pair!r}'
            )
        method, solver = pair
        if isinstance(method, str) and ":" in method:
            load_function(method)  # A wrong name should fail now, and not in every run.
        else:
            _check_choice(method, METHODS, methods_key, ", or module:function")
        _check_choice(solver, SOLVERS, solvers_key)
    return [(method, solver) for method, solver in pairs if can_fit(method, solver)]


def _checked_numbers(settings: Mapping[str, Any], path: Callable[[str], str]) -> dict[str, Any]:
    """Checks the numeric settings, and returns those that are the same in all a table's runs."""
    for name in ("epsilon", "time_limit", "memory_limit"):
        if type(settings[name]) not in (int, float) or not 0 < settings[name] < math.inf:
            raise InputError(f"{path(name)}: expected a positive number, found {settings[name]!r}")
    for seed in _values(settings["seeds"], path("seeds")):
        if type(seed) is not int:
            raise InputError(f"{path('seeds')}: expected whole numbers, found {seed!r}")
    with _errors_prefixed(path("discount")):
        solvable(Task.named("reward", discount=settings["discount"]))
    with _errors_prefixed(path("horizon")):
        Task.named("reward", horizon=settings["horizon"])
    return {
        name: settings[name]
        for name in ("discount", "horizon", "epsilon", "time_limit", "memory_limit")
    }


@contextlib.contextmanager
def _errors_prefixed(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _runs(
    table: Mapping[str, Any], shared: Mapping[str, Any], folder: Path, table_name: str
) -> Iterator[Record]:
    """Yields the runs of one [[problems]] table: each problem with each seed and approach."""
    problem_keys = ["file", "rewards"] if "file" in table else _GENERATOR_KEYS
    valid_keys = list(dict.fromkeys(["group", "file", *problem_keys, *_SETTINGS]))
    _check_keys(table, valid_keys, f"{table_name}.")
    if "file" not in table and not {"domain", "n"} <= set(table):
        raise InputError(f"{table_name}: give a file, or a domain and n")

    def path(key: str) -> str:
        """Returns the key as an error should name it: with its table, if it was set there."""
        return f"{table_name}.{key}" if key in table else key

    settings = {**shared, **table}
    if "methods" in table or "solvers" in table:  # These override any shared `approaches`.
        settings["approaches"] = table.get("approaches")
    numbers = _checked_numbers(settings, path)
    approaches = _approaches(settings, path)
    grid = {key: _values(table[key], path(key)) for key in problem_keys if key in table}
    seeds = _values(settings["seeds"], "seeds")
    if math.prod(map(len, [*grid.values(), approaches, seeds])) > MAX_RUNS:
        raise InputError(f"{table_name}: the grid has more than the limit of {MAX_RUNS:,} runs")
    for values in itertools.product(*grid.values()):
        problem = dict(zip(grid, values, strict=True))
        with _errors_prefixed(table_name):
            identity = _identity(problem, folder)
        for seed, (method, solver) in itertools.product(seeds, approaches):
            # Only in these two domains does the seed change the problem, and not just the solver.
            instance = seed if problem.get("domain") in ("random", "elevator") else None
            run = {
                "group": str(table.get("group", "")),
                **problem,
                "method": method,
                "solver": solver,
                "seed": seed,
                **numbers,
            }
            yield {
                "id": _hash([identity, run]),
                "problem_id": _hash([identity, instance, numbers["discount"], numbers["horizon"]]),
                **run,
                "folder": str(folder.resolve()),
            }


def _identity(problem: Mapping[str, Any], folder: Path) -> object:
    """Returns JSON that identifies the problem.

    A file counts by its content, so an edited file is a new problem. A generated problem is the
    same one in either logic.
    """
    if "file" not in problem:
        check_options(**problem)
        return {key: value for key, value in problem.items() if key != "logic"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NmrdpWarning)
        rewards = folder / str(problem["rewards"]) if "rewards" in problem else None
        loaded = load(folder / str(problem["file"]), rewards=rewards)
    return [_fingerprint(loaded), dict(loaded.assignments), str(loaded.discount), loaded.horizon]


def _fingerprint(problem: Problem) -> str:
    # Stored results are found by this text, so it keeps to version 1 of the fingerprint, which
    # leaves out the goal.
    text = fingerprint(problem, 1)
    if problem.goal is not None:
        text += f" {problem.aim} {problem.goal}"
    return text


def _hash(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


def _figure(table: Mapping[str, Any], prefix: str) -> Figure:
    """Checks a [[figures]] table. Errors name its keys with `prefix`."""
    _check_keys(table, _FIGURE_KEYS, prefix)
    name = table.get("name")
    where = table.get("where", {})
    if not isinstance(name, str) or not re.fullmatch(r"[\w-]+", name):
        raise InputError(f"{prefix}name: expected letters, digits, - and _, found {name!r}")
    if not isinstance(where, dict):
        raise InputError(f'{prefix}where: expected a table such as {{ reward = "first" }}')
    _check_keys(where, COLUMNS, prefix + "where.")
    x = table.get("x", "n")
    series = table.get("series", "approach")
    panels = table.get("panels")
    _check_choice(x, COLUMNS, prefix + "x")
    _check_choice(series, COLUMNS, prefix + "series")
    if panels is not None:
        _check_choice(panels, COLUMNS, prefix + "panels")
    measures = _values(table.get("y", "seconds"), prefix + "y")
    for measure in measures:
        _check_choice(measure, MEASURES, prefix + "y")
    _check_choice(table.get("log", True), [True, False], prefix + "log")
    wanted = {key: _values(value, f"{prefix}where.{key}") for key, value in where.items()}
    return Figure(
        name=name,
        title=str(table.get("title", name)),
        x=x,
        y=measures,
        series=series,
        panels=panels,
        where=wanted,
        log=table.get("log", True),
    )
