"""A certificate file: a zip of `head.json` and numpy arrays, none of them pickled."""

import os
import zipfile
import zlib
from typing import Any

import numpy as np

from nmrdp.model import InputError, Location, Problem, StructuredMDP, exact
from nmrdp.model.certificate import (
    Certificate,
    Diagram,
    DiagramCertificate,
    Graph,
    ListedCertificate,
)
from nmrdp.readers.files import FilePath, parse_json

FORMAT, VERSION, HEAD = "nmrdp-certificate", 1, "head.json"
GRAPH_ARRAYS = ("states", "starts", "expanded", "state", "successor_start", "successors")
OWN_ARRAYS = ("action", "lower", "upper", "rank", "escape", "loss", "changes")
MAX_BYTES = 8 << 30

_NUMBER = (int, float, str)
_HEAD_TYPES: dict[str, Any] = {
    **dict.fromkeys(("format", "goal", "objective"), str),
    **dict.fromkeys(("version", "horizon"), int),
    **dict.fromkeys(("value", "lower", "upper", "discount"), _NUMBER),
    **dict.fromkeys(("converged", "relative", "holds", "draft", "narrow_everywhere"), bool),
    **dict.fromkeys(("variables", "actions"), list),
    "epsilon": (int, float),
    "diagrams": dict,
}


def read_certificate(path: FilePath, problem: Problem) -> tuple[dict[str, Any], Certificate]:
    """The head, whose numbers are floats, and the certificate."""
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
        return head, _of_diagrams(head["diagrams"], problem) if "diagrams" in head else _listed(
            head, arrays
        )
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
        OverflowError,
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
    if not isinstance(head, dict) or head.get("format") != FORMAT:
        raise InputError(f'expected a head with "format": "{FORMAT}"')
    if head.get("version") not in range(1, VERSION + 1):
        raise InputError(f"this release reads version {VERSION}, found {head.get('version')!r}")
    head = {key: value for key, value in head.items() if value is not None}
    for key in (
        key for key, value in head.items() if not isinstance(value, _HEAD_TYPES.get(key, ()))
    ):
        raise InputError(f'"{key[:40]}" is no key of the head, or has the wrong type')
    figures = {key: float(head[key]) for key in ("lower", "upper")}
    return {"value": sum(figures.values()) / 2, **head, **figures} | {
        key: float(head[key]) for key in ("value",) if key in head
    }


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as file:
        version = np.lib.format.read_magic(file)
        shape, by_columns, dtype = (
            np.lib.format.read_array_header_1_0
            if version == (1, 0)
            else np.lib.format.read_array_header_2_0
        )(file)
        if dtype.kind not in "biuf":
            raise InputError(f"{name[:40]} must hold numbers")
        array = np.frombuffer(file.read(), dtype).reshape(
            shape, order="F" if by_columns else "C"
        )  # read to the end, so the checksum counts
    return array.astype(np.int64) if dtype == np.uint64 else array


def _listed(head: dict[str, Any], arrays: dict[str, np.ndarray]) -> ListedCertificate:
    variables, actions = (tuple(map(str, head[key])) for key in ("variables", "actions"))
    graph = Graph(
        variables, *(arrays[name] for name in GRAPH_ARRAYS[:3]), *map(arrays.get, GRAPH_ARRAYS[3:])
    )
    own = {name: arrays.get(name) for name in OWN_ARRAYS}
    return ListedCertificate(
        graph,
        actions,
        **own,
        is_draft=head.get("draft", False),
        is_narrow_everywhere=head.get("narrow_everywhere", False),
    )


def _of_diagrams(given: dict[str, Any], problem: Problem) -> DiagramCertificate:
    """The actions are the problem's own."""
    from nmrdp.model import Formula, Op

    formulae: list[Formula] = []
    for op, name, args in given["formulae"]:
        own = Formula(Op(op), [formulae[n] for n in args if 0 <= n < len(formulae)], str(name))
        if (
            len(own.args) != len(args)
            or len(args) not in _arities(own.op.value)
            or bool(name) != (own.op is Op.ATOM)
        ):
            raise InputError("a formula of the diagrams is damaged")
        formulae.append(own)

    def formula(place: int) -> Formula:
        return dict(enumerate(formulae))[place]

    mdp = StructuredMDP(
        problem.propositions,
        getattr(problem.dynamics, "actions", ()),
        frozenset(map(str, given["initial"])),
        {name: formula(n) for name, n in given["updates"].items()},
        {name: formula(n) for name, n in given["meanings"].items()},
        tuple((exact(value), formula(n)) for value, n in given["rewards"]),
        formula(given["obeys"]),
    )
    values, policy = (
        Diagram([tuple(n) if isinstance(n, list) else float(n) for n in given[key]])
        for key in ("values", "policy")
    )
    return DiagramCertificate(mdp, tuple(map(str, given["order"])), values, policy)


def _arities(op: str) -> range:
    least = 0 if op in ("tt", "ff", "atom") else 1 if op in ("~", "prv", "pdi", "pbx") else 2
    return range(least, 1 << 30 if op in ("and", "or") else least + 1)
