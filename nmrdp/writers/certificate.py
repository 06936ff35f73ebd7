"""Writes a certificate file: a zip of a JSON head and numpy arrays.

Formulae are written once each, in a table, and referred to by their places in it.
docs/certificates.md describes the format.

*Listed* means explicit-state: enumerated in arrays.
"""

import json
import zipfile
from typing import IO, Any

import numpy as np

from nmrdp.model import Formula, Solution, spell_number, subformulae
from nmrdp.model.certificate import (
    GRAPH_ARRAYS,
    OWN_ARRAYS,
    VERSION,
    Certificate,
    DiagramCertificate,
    ListedCertificate,
)
from nmrdp.model.numbers import json_number
from nmrdp.readers.certificate import FORMAT, HEAD


def write_certificate(certificate: Certificate, solution: Solution, file: IO[bytes]) -> None:
    """Writes the arrays, and a head with the solution's claims, its terms and the rest."""
    head: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    head |= {key: json_number(getattr(solution, key)) for key in ("value", "lower", "upper")}
    head |= {
        key: getattr(solution, key)
        for key in ("converged", "epsilon", "relative", "horizon", "objective", "holds")
    }
    head["discount"] = None if solution.discount is None else spell_number(solution.discount)
    head["goal"] = None if solution.goal is None or solution.query else str(solution.goal)
    arrays = {}
    if isinstance(certificate, DiagramCertificate):
        head["diagrams"] = _diagrams(certificate)
    else:
        head |= _listed(certificate)
        arrays = {name: getattr(certificate.graph, name) for name in GRAPH_ARRAYS}
        arrays |= {name: getattr(certificate, name) for name in OWN_ARRAYS}
        exact = [name for name, each in arrays.items() if each is not None and each.dtype == object]
        head["fractions"] = {name: list(map(str, arrays.pop(name))) for name in exact}
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(HEAD, json.dumps(head))
        for name, array in arrays.items():
            if array is not None:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)


def _table(place: dict[Formula, int]) -> list[Any]:
    """Returns each formula as its operator, its name and the places of its operands."""
    return [[each.op.value, each.name, [place[arg] for arg in each.args]] for each in place]


def _listed(certificate: ListedCertificate) -> dict[str, Any]:
    """Returns the head's entries for a listed certificate."""
    roots = list(certificate.automata)
    for automaton in certificate.automata.values():
        roots += [*automaton.tests, *(test for cases in automaton.cases for test, _ in cases)]
    place = {formula: number for number, formula in enumerate(subformulae(*roots))}
    automata = [
        {
            "formula": place[formula],
            "tests": [place[test] for test in automaton.tests],
            "cases": [[[place[test], to] for test, to in cases] for cases in automaton.cases],
        }
        for formula, automaton in certificate.automata.items()
    ]
    return {
        "variables": certificate.graph.variables,
        "actions": certificate.actions,
        "draft": certificate.is_draft,
        "narrow_everywhere": certificate.is_narrow_everywhere,
        "formulae": _table(place),
        "automata": automata,
        "reward_bounds": [
            [[list(map(int, memory)), str(low), str(high)] for memory, (low, high) in each.items()]
            for each in certificate.reward_bounds
        ],
    }


def _diagrams(certificate: DiagramCertificate) -> dict[str, Any]:
    """Returns the head's entry for a certificate of decision diagrams."""
    mdp = certificate.mdp
    order = subformulae(
        *mdp.updates.values(), *mdp.meanings.values(), *(f for _, f in mdp.rewards), mdp.obeys
    )
    place = {formula: n for n, formula in enumerate(order)}
    return {
        "formulae": _table(place),
        "initial": sorted(mdp.initial),
        "updates": {name: place[each] for name, each in mdp.updates.items()},
        "meanings": {name: place[each] for name, each in mdp.meanings.items()},
        "rewards": [[spell_number(value), place[each]] for value, each in mdp.rewards],
        "obeys": place[mdp.obeys],
        "order": certificate.order,
        **{
            key: [
                n if isinstance(n, tuple) else json_number(n)
                for n in getattr(certificate, key).nodes
            ]
            for key in ("values", "policy")
        },
    }
