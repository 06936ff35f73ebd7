"""Reads and checks an experiment's specification, and lists its runs."""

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
from nmrdp.experiments.results import COLUMNS, MEASURES
from nmrdp.model import InputError, Location, NmrdpWarning, Problem, Task
from nmrdp.readers.checks import located
from nmrdp.readers.files import FilePath, read_text
from nmrdp.readers.policy_json import fingerprint
from nmrdp.runtime.plugins import load_function, require
from nmrdp.solvers.compatibility import METHODS, SOLVERS, can_fit

VERSION = 1
MAX_RUNS = 1_000_000

_GENERATOR_KEYS = tuple(key for key in inspect.signature(generate).parameters if key != "seed")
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
    name: str
    title: str
    x: str
    y: Sequence[str]  # a row of plots for each
    series: str
    panels: str | None  # a column of plots for each value
    where: Mapping[str, Sequence[Any]]
    log: bool


@dataclass(frozen=True)
class Spec:
    runs: list[
        dict[str, Any]
    ]  # each has an `id`, and a `problem_id` shared by runs that must agree
    figures: list[Figure]


def read_spec(path: FilePath) -> Spec:
    text = read_text(path)
    with located(Location(os.fspath(path))):
        try:
            document = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not TOML: {error}") from None
        return parse_spec(document, Path(path).parent)


def parse_spec(document: Mapping[str, Any], folder: Path) -> Spec:
    """Any setting may stand at the top, or in one [[problems]] table for that table alone."""
    _check_keys(document, ["version", "problems", "figures", *_SETTINGS], "")
    _check_choice(document.get("version", VERSION), [VERSION], "version")
    shared = {**_SETTINGS, **{key: document[key] for key in _SETTINGS if key in document}}
    runs: dict[str, dict[str, Any]] = {}
    for number, table in enumerate(_tables(document, "problems"), 1):
        runs.update(
            (run["id"], run) for run in _runs(table, shared, folder, f"problems[{number}].")
        )
    if not runs:
        raise InputError(
            "there is nothing to run: give a [[problems]] table, and a solver that fits a method"
        )
    figures = [_figure(t, f"figures[{n}].") for n, t in enumerate(_tables(document, "figures"), 1)]
    if figures:
        require("matplotlib", "plot")
    return Spec(list(runs.values()), figures)


def _tables(document: Mapping[str, Any], key: str) -> list[dict[str, Any]]:
    tables = document.get(key, [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"{key}: expected tables headed [[{key}]]")
    return tables


def _check_keys(table: Mapping[str, Any], valid: Sequence[str], place: str) -> None:
    for key in table:
        if key not in valid:
            raise InputError(f"unknown key {place}{key}; the valid keys are {', '.join(valid)}")


def _check_choice(value: Any, valid: Sequence[Any], key: str, remark: str = "") -> None:
    if value not in valid:
        raise InputError(f"{key}: {value!r} is not one of {', '.join(map(str, valid))}{remark}")


def _values(value: Any, key: str) -> list[Any]:
    if value == []:
        raise InputError(f"{key}: the list is empty")
    return value if isinstance(value, list) else [value]


def _approaches(settings: Mapping[str, Any], key: Callable[[str], str]) -> list[tuple[str, str]]:
    keys = key("methods"), key("solvers")
    pairs = list(
        itertools.product(
            _values(settings["methods"], keys[0]), _values(settings["solvers"], keys[1])
        )
    )
    if settings["approaches"] is not None:
        pairs = _values(settings["approaches"], key("approaches"))
        keys = (key("approaches"),) * 2
    for pair in pairs:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(
                f'{keys[0]}: expected pairs such as ["fltl", "lao-vi"], found {pair!r}'
            )
        if isinstance(pair[0], str) and ":" in pair[0]:
            load_function(pair[0])
        else:
            _check_choice(pair[0], METHODS, keys[0], ", or module:function")
        _check_choice(pair[1], SOLVERS, keys[1])
    return [(method, solver) for method, solver in pairs if can_fit(method, solver)]


def _checked_numbers(settings: Mapping[str, Any], key: Callable[[str], str]) -> dict[str, Any]:
    for name in ("epsilon", "time_limit", "memory_limit"):
        if type(settings[name]) not in (int, float) or not 0 < settings[name] < math.inf:
            raise InputError(f"{key(name)}: expected a positive number, found {settings[name]!r}")
    for seed in _values(settings["seeds"], key("seeds")):
        if type(seed) is not int:
            raise InputError(f"{key('seeds')}: expected whole numbers, found {seed!r}")
    with _naming(key("discount")):
        solvable(Task.named("reward", discount=settings["discount"]))
    with _naming(key("horizon")):
        Task.named("reward", horizon=settings["horizon"])
    return {
        name: settings[name]
        for name in ("discount", "horizon", "epsilon", "time_limit", "memory_limit")
    }


@contextlib.contextmanager
def _naming(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _runs(
    table: Mapping[str, Any], shared: Mapping[str, Any], folder: Path, place: str
) -> Iterator[dict[str, Any]]:
    own = ["file", "rewards"] if "file" in table else _GENERATOR_KEYS
    _check_keys(table, list(dict.fromkeys(["group", "file", *own, *_SETTINGS])), place)
    if "file" not in table and not {"domain", "n"} <= set(table):
        raise InputError(f"{place[:-1]}: give a file, or a domain and n")

    def key(name: str) -> str:
        return place + name if name in table else name

    settings = {**shared, **table}
    if "methods" in table or "solvers" in table:
        settings["approaches"] = table.get("approaches")
    numbers = _checked_numbers(settings, key)
    approaches = _approaches(settings, key)
    grid = {name: _values(table[name], key(name)) for name in own if name in table}
    seeds = _values(settings["seeds"], "seeds")
    if math.prod(map(len, [*grid.values(), approaches, seeds])) > MAX_RUNS:
        raise InputError(f"{place[:-1]}: the grid has more than the limit of {MAX_RUNS:,} runs")
    for values in itertools.product(*grid.values()):
        problem = dict(zip(grid, values, strict=True))
        with _naming(place[:-1]):
            identity = _identity(problem, folder)
        for seed, (method, solver) in itertools.product(seeds, approaches):
            instance = seed if problem.get("domain") in ("random", "elevator") else None
            run = {
                "group": str(table.get("group", "")),
                **problem,
                "method": method,
                "solver": solver,
                "seed": seed,
                **numbers,
            }
            ids = {
                "id": _hash([identity, run]),
                "problem_id": _hash([identity, instance, numbers["discount"], numbers["horizon"]]),
            }
            yield {**ids, **run, "folder": str(folder.resolve())}


def _identity(problem: Mapping[str, Any], folder: Path) -> object:
    """What the problem is: an edited file is a new problem, and the two logics are one."""
    if "file" not in problem:
        check_options(**problem)
        return {key: value for key, value in problem.items() if key != "logic"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NmrdpWarning)
        extra = folder / str(problem["rewards"]) if "rewards" in problem else None
        read = load(folder / str(problem["file"]), rewards=extra)
    return [_fingerprint(read), dict(read.assignments), str(read.discount), read.horizon]


def _hash(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


def _figure(table: Mapping[str, Any], place: str) -> Figure:
    _check_keys(table, _FIGURE_KEYS, place)
    name = table.get("name")
    where = table.get("where", {})
    if not isinstance(name, str) or not re.fullmatch(r"[\w-]+", name):
        raise InputError(f"{place}name: expected letters, digits, - and _, found {name!r}")
    if not isinstance(where, dict):
        raise InputError(f'{place}where: expected a table such as {{ reward = "first" }}')
    _check_keys(where, COLUMNS, place + "where.")
    x = table.get("x", "n")
    series = table.get("series", "approach")
    panels = table.get("panels")
    for key, column in [
        ("x", x),
        ("series", series),
        ("panels", "n" if panels is None else panels),
    ]:
        _check_choice(column, COLUMNS, place + key)
    measures = _values(table.get("y", "seconds"), place + "y")
    for measure in measures:
        _check_choice(measure, MEASURES, place + "y")
    _check_choice(table.get("log", True), [True, False], place + "log")
    wanted = {key: _values(value, f"{place}where.{key}") for key, value in where.items()}
    return Figure(
        name,
        str(table.get("title", name)),
        x,
        measures,
        series,
        panels,
        wanted,
        table.get("log", True),
    )


def _fingerprint(problem: Problem) -> str:
    """Stored results are found again by it, so it stays as it was for a problem without a goal."""
    return fingerprint(problem, 1) + (
        "" if problem.goal is None else f" {problem.aim} {problem.goal}"
    )
