"""Reads a certificate file: a zip of `head.json` and numpy arrays.

The file may come from anyone, so nothing is unpickled, and any damage becomes an `InputError`. Only
its form is checked here. Whether it proves anything is for the oracle to say. docs/certificates.md
describes the format.
"""

import math
import os
import sys
import zipfile
import zlib
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from nmrdp.model import Formula, InputError, Location, Op, Problem, StructuredMDP, exact
from nmrdp.model.certificate import (
    GRAPH_ARRAYS,
    OWN_ARRAYS,
    VERSION,
    Automaton,
    Certificate,
    Diagram,
    DiagramCertificate,
    Graph,
    ListedCertificate,
    RewardBounds,
)
from nmrdp.readers.files import FilePath, parse_json

FORMAT = "nmrdp-certificate"
HEAD = "head.json"
# A file that would unpack to more than this is refused unread.
MAX_BYTES = 8 << 30

_LISTED_KEYS = ("formulae", "automata", "reward_bounds", "fractions")
_NUMBER = (int, float, str)
_HEAD_TYPES: dict[str, Any] = {
    **dict.fromkeys(("format", "goal", "objective"), str),
    **dict.fromkeys(("version", "horizon"), int),
    **dict.fromkeys(("value", "lower", "upper", "discount"), _NUMBER),
    **dict.fromkeys(("converged", "relative", "holds", "draft", "narrow_everywhere"), bool),
    **dict.fromkeys(("variables", "actions", "formulae", "automata", "reward_bounds"), list),
    "epsilon": (int, float),
    **dict.fromkeys(("diagrams", "fractions"), dict),
}


def read_certificate(path: FilePath, problem: Problem) -> tuple[dict[str, Any], Certificate]:
    """Returns the head, with its claimed figures as numbers, and the certificate."""
    where = Location(os.fspath(path))
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(each.file_size for each in archive.infolist()) > MAX_BYTES:
                raise InputError(f"it unpacks to more than the limit of {MAX_BYTES >> 30} GB")
            head = _head(parse_json(archive.read(HEAD).decode("utf-8-sig"), where.file))
            arrays = {
                name.removesuffix(".npy"): _array(archive, name)
                for name in archive.namelist()
                if name != HEAD
            }
        for name in sorted(set(arrays) - {*GRAPH_ARRAYS, *OWN_ARRAYS}):
            raise InputError(f"{name[:40]} is no part of a certificate")
        if "diagrams" not in head:
            return head, _listed(head, arrays)
        for name in [*arrays, *(key for key in _LISTED_KEYS if key in head)]:
            raise InputError(f"{name} is no part of a certificate of diagrams")
        if head.get("narrow_everywhere"):
            raise InputError("a certificate of diagrams cannot claim to be narrow everywhere")
        return head, _of_diagrams(head["diagrams"], problem)
    except InputError as error:
        raise InputError(error.cause, where) from None
    except KeyError as error:
        raise InputError(f"the certificate lacks a part: {error.args[0]}", where) from None
    except (
        OSError,
        EOFError,
        ValueError,
        TypeError,
        AttributeError,
        ArithmeticError,
        IndexError,
        MemoryError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(
            "this is not a certificate, or it is damaged: "
            f"{getattr(error, 'strerror', None) or error}",
            where,
        ) from None


def _head(head: Any) -> dict[str, Any]:
    """Checks the head's version, keys and types, and returns it without its null entries."""
    if not isinstance(head, dict) or head.get("format") != FORMAT:
        raise InputError(f'expected a head with "format": "{FORMAT}"')
    if head.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"this release reads versions 1 to {VERSION}, found {head.get('version')!r}"
        )
    head = {key: value for key, value in head.items() if value is not None}
    for key, value in head.items():
        wanted = _HEAD_TYPES.get(key, ())
        if not isinstance(value, wanted) or (isinstance(value, bool) and wanted is not bool):
            raise InputError(f'"{key[:40]}" is no key of the head, or has the wrong type')
    if not 0 < head.get("epsilon", 1) <= sys.float_info.max:
        raise InputError("epsilon must be a positive number that a float can hold")
    figures = {key: _figure(head[key]) for key in ("lower", "upper", "value") if key in head}
    return {"value": _between(figures["lower"], figures["upper"]), **head, **figures}


def _between(lower: Any, upper: Any) -> Any:
    """Returns the value that a head without one claims: the midpoint, or else a finite bound."""
    if -math.inf < lower < upper < math.inf:
        return min(max(lower / 2 + upper / 2, lower), upper)  # Rounding may have left the bounds.
    return min(lower, upper, key=abs)


def _figure(given: float | str) -> Any:
    """Returns a claimed number as a float, or as a fraction if it is written as one."""
    if isinstance(given, str) and "/" in given:
        return _fraction(given)
    return float(given)


def _fraction(text: str) -> Fraction:
    fraction = exact(text)
    if abs(fraction) > sys.float_info.max:
        raise InputError(f"the number {text!s:.30} is too large for a float")
    return fraction


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """Reads one `.npy` member, which must hold numbers."""
    with archive.open(name) as file:
        version = np.lib.format.read_magic(file)
        if version == (1, 0):
            shape, by_columns, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, by_columns, dtype = np.lib.format.read_array_header_2_0(file)
        if dtype.kind not in "biuf":
            raise InputError(f"{name[:40]} must hold numbers")
        data = file.read()  # The zip's checksum is tested only on reading to the end.
        array = np.frombuffer(data, dtype).reshape(shape, order="F" if by_columns else "C")
    # numpy turns a mix of unsigned and signed words into floats, so signed ones are safer.
    fits = dtype == np.uint64 and array.max(initial=0) <= np.iinfo(np.int64).max
    return array.astype(np.int64) if fits else array


def _listed(head: dict[str, Any], arrays: dict[str, np.ndarray]) -> ListedCertificate:
    for name, texts in head.get("fractions", {}).items():
        if name not in ("lower", "upper") or name in arrays or not isinstance(texts, list):
            raise InputError('"fractions" has lists for `lower` and `upper`, in place of arrays')
        arrays[name] = np.array([_fraction_or_infinity(each) for each in texts], object)
    graph = Graph(
        variables=tuple(map(str, head["variables"])),
        states=arrays["states"],
        starts=arrays["starts"],
        expanded=arrays["expanded"],
        state=arrays.get("state"),
        successor_start=arrays.get("successor_start"),
        successors=arrays.get("successors"),
    )
    formula = _formulae(head.get("formulae", []))
    return ListedCertificate(
        graph,
        tuple(map(str, head["actions"])),
        **{name: arrays.get(name) for name in OWN_ARRAYS},
        is_draft=head.get("draft", False),
        is_narrow_everywhere=head.get("narrow_everywhere", False),
        automata={formula(a["formula"]): _automaton(a, formula) for a in head.get("automata", [])},
        reward_bounds=[_reward_bounds(each) for each in head.get("reward_bounds", [])],
        version=head["version"],
    )


def _fraction_or_infinity(text: str) -> Fraction | float:
    return float(text) if text in ("inf", "-inf") else _fraction(text)


def _whole_number(number: Any) -> int:
    if not isinstance(number, int):
        raise InputError(f"expected a whole number, found {number!r:.30}")
    return number


def _automaton(given: dict[str, Any], formula: Callable[[int], Formula]) -> Automaton:
    cases = [
        [(formula(test), _whole_number(target)) for test, target in own] for own in given["cases"]
    ]
    return Automaton([formula(place) for place in given["tests"]], cases)


def _reward_bounds(given: list[Any]) -> RewardBounds:
    return {
        tuple(map(_whole_number, memory)): (_fraction(low), _fraction(high))
        for memory, low, high in given
    }


def _formulae(given: list[Any]) -> Callable[[int], Formula]:
    """Reads a table of formulae, and returns the function from a place to its formula."""
    formulae: dict[int, Formula] = {}
    for place, (spelling, name, args) in enumerate(given):
        op = Op(spelling)
        has_its_operands = len(args) in _arities(op) and all(each in formulae for each in args)
        if not has_its_operands or bool(name) != (op is Op.ATOM):
            raise InputError(f"formula {place} is damaged")
        formulae[place] = Formula(op, [formulae[each] for each in args], str(name))
    return formulae.__getitem__


def _of_diagrams(given: dict[str, Any], problem: Problem) -> DiagramCertificate:
    """Reads a certificate of decision diagrams. Its MDP takes the problem's own actions."""
    formula = _formulae(given["formulae"])
    mdp = StructuredMDP(
        problem.propositions,
        getattr(problem.dynamics, "actions", ()),
        frozenset(map(str, given["initial"])),
        {name: formula(n) for name, n in given["updates"].items()},
        {name: formula(n) for name, n in given["meanings"].items()},
        tuple((_fraction(value), formula(n)) for value, n in given["rewards"]),
        formula(given["obeys"]),
    )
    values, policy = (
        Diagram([tuple(n) if isinstance(n, list) else float(n) for n in given[key]])
        for key in ("values", "policy")
    )
    return DiagramCertificate(mdp, tuple(map(str, given["order"])), values, policy)


def _arities(op: Op) -> range:
    """Returns the numbers of operands that the operator may have."""
    if op in (Op.AND, Op.OR):
        return range(2, sys.maxsize)
    if op in (Op.TRUE, Op.FALSE, Op.ATOM, Op.DOLLAR, Op.LAST):
        return range(1)
    is_binary = op in (Op.IMPLIES, Op.IFF, Op.SNC, Op.FUT, Op.UNTIL, Op.RELEASE)
    return range(2, 3) if is_binary else range(1, 2)
