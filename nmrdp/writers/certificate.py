"""Writes a certificate file."""

import json
import zipfile
from typing import IO, Any

import numpy as np

from nmrdp.model import Solution, spell_number, subformulae
from nmrdp.model.certificate import Certificate, DiagramCertificate
from nmrdp.model.numbers import json_number
from nmrdp.readers.certificate import FORMAT, GRAPH_ARRAYS, HEAD, OWN_ARRAYS, VERSION


def write_certificate(certificate: Certificate, solution: Solution, file: IO[bytes]) -> None:
    head: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    head |= {key: json_number(getattr(solution, key)) for key in ("value", "lower", "upper")}
    head |= {
        key: getattr(solution, key)
        for key in ("converged", "epsilon", "relative", "horizon", "objective", "holds")
    }
    head["discount"] = None if solution.discount is None else spell_number(solution.discount)
    head["goal"], arrays = (
        None if solution.goal is None or solution.query else str(solution.goal),
        {},
    )
    if isinstance(certificate, DiagramCertificate):
        head["diagrams"] = _diagrams(certificate)
    else:
        head |= {"variables": certificate.graph.variables, "actions": certificate.actions}
        head |= {
            "draft": certificate.is_draft,
            "narrow_everywhere": certificate.is_narrow_everywhere,
        }
        arrays = {name: getattr(certificate.graph, name) for name in GRAPH_ARRAYS} | {
            name: getattr(certificate, name) for name in OWN_ARRAYS
        }
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(HEAD, json.dumps(head))
        for name, array in arrays.items():
            if array is not None:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)


def _diagrams(certificate: DiagramCertificate) -> dict[str, Any]:
    mdp = certificate.mdp
    order = subformulae(
        *mdp.updates.values(), *mdp.meanings.values(), *(f for _, f in mdp.rewards), mdp.obeys
    )
    place = {formula: n for n, formula in enumerate(order)}
    return {
        "formulae": [
            [each.op.value, each.name, [place[arg] for arg in each.args]] for each in order
        ],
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
