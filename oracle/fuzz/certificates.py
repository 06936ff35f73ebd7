"""Tests the checker of certificates, and the checks of MDPs held in arrays, in both directions.

A certificate is the evidence from which the checker proves a solver's answer. Those that the
product makes must be accepted. After random damage a certificate may be refused, but whatever the
checker still proves from it must be true. Likewise a correct MDP in arrays must be proved, and one
with a changed number must not.

Here *the product* is `nmrdp` itself, the software under test, and not a product MDP. A `Product`
holds the parts of it that are called.
"""

import contextlib
import math
import tempfile
from dataclasses import replace
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from nmrdp.model import MDP, LimitError, Solution
from nmrdp.model.certificate import Array, Certificate, Diagram, DiagramCertificate
from nmrdp.model.mdp_arrays import ArrayStates, MdpArrays

from ..checker.proof import check
from ..verdicts.assessment import Assessment
from ..verdicts.question import DEFAULT_EPSILON
from ..verdicts.translations import verify_in_arrays, verify_with
from .forger import expect_nothing_false
from .judge import DeclinedError, FaultError, Judge, expect, expect_proved
from .product import Product


def _assessed(judge: Judge, solution: Solution, certificate: Certificate) -> Assessment:
    """Returns the solution's claims, as far as the certificate proves them."""
    assessment = judge.assessment(solution, DEFAULT_EPSILON, solution.relative)
    assessment.use_certificate(certificate, may_refute=False)
    return assessment


def expect_certified(judge: Judge, solution: Solution) -> None:
    """Raises `FaultError` unless the solution's own certificate proves all that it claims."""
    made = solution.certificate()
    if made is None:
        raise FaultError("it has no certificate")
    expect_proved(_assessed(judge, solution, made).report().checks)


def _changed(array: Array, source: Random) -> Array:
    """Returns a copy of the array with one element changed or, for floats, sometimes all."""
    copy = array.copy()
    flat = copy.reshape(-1) if copy.flags.c_contiguous else copy.T.reshape(-1)
    place = source.randrange(copy.size)
    if copy.dtype.kind == "f":
        places = slice(None) if source.random() < 0.3 else place
        # A step of 2e-6 is a near miss, and the other changes are gross.
        flat[places] = source.choice(
            [flat[places] + step for step in (2e-6, -2e-6, 0.5, -0.5)] + [0, 1, math.inf, -math.inf]
        )
    elif copy.dtype.kind == "b":
        flat[place] = not flat[place]
    else:
        flat[place] = source.choice([flat[place] - 1, flat[place] + 1, 0, source.choice(flat)])
    return copy


def _damaged(record: Any, source: Random) -> Any:
    """Returns a certificate, or its graph, with one array or one leaf of a diagram changed."""
    if isinstance(record, DiagramCertificate):
        name = source.choice(["values", "policy"])
        nodes = list(getattr(record, name).nodes)
        place = source.choice([n for n, node in enumerate(nodes) if not isinstance(node, tuple)])
        nodes[place] = source.choice([nodes[place] + 1, 0.0, -math.inf])
        return replace(record, **{name: Diagram(nodes)})  # type: ignore[arg-type]
    if hasattr(record, "graph") and source.random() < 0.25:
        return replace(record, graph=_damaged(record.graph, source))
    names = [
        name
        for name, each in vars(record).items()
        if isinstance(each, np.ndarray) and each.size and not name.endswith("_start")
    ]
    name = source.choice(names)
    return replace(record, **{name: _changed(getattr(record, name), source)})


def certificate(product: Product, judge: Judge, source: Random) -> None:
    """Checks a random solver's certificate as it is made, once saved, and once damaged."""
    if not judge.task.counts_rewards:
        judge = Judge(replace(judge.problem, rewards=()))
    method, solver = source.choice(
        [each for each in product.approaches if product.fits(*each, judge.problem)]
    )
    solution = product.api.solve(judge.problem, method=method, solver=solver)
    draft = solution.certificate()
    if draft is None or not solution.converged:
        raise DeclinedError
    expect_nothing_false(judge, draft, "its own certificate")
    assessment = _assessed(judge, solution, draft)
    report = assessment.report()
    if solver in (*product.searches, "spudd") and not (report.ok or report.refuted):
        raise DeclinedError  # these certificates do not cover every problem
    expect_proved([replace(c, name=f"{solver} with {method}: {c.name}") for c in report.checks])
    whole = assessment.certificate
    assert whole is not None
    if source.random() < 0.3:
        alone = check(judge.problem, judge.task, whole, judge.reference.deadline)
        expect(alone.obeys, True, "the completed certificate's policy obeys, without the hints")
        with tempfile.TemporaryDirectory() as folder, contextlib.suppress(LimitError):
            path = Path(folder, "certificate")
            product.api.save_certificate(solution, judge.problem, path)
            expect_proved(product.api.check_certificate(judge.problem, path).checks)
    for _ in range(4):
        damaged = _damaged(whole, source)
        if source.random() < 0.5 and not isinstance(damaged, DiagramCertificate):
            damaged = replace(damaged, rank=None, escape=None, loss=None)  # the hints refill them
        expect_nothing_false(judge, damaged, "a damaged certificate")


def _is_proved_in_arrays(judge: Judge, mdp: MDP, arrays: MdpArrays, *, minimal: bool) -> bool:
    """Returns whether the oracle proves the MDP, with `arrays` in place of its own."""
    assert isinstance(mdp.states, ArrayStates)
    states = ArrayStates(mdp.states.listing, mdp.transitions)
    states.arrays = arrays
    return verify_in_arrays(judge.reference, replace(mdp, states=states), minimal=minimal).ok


def in_arrays(product: Product, judge: Judge, source: Random) -> None:
    """Checks that the array checks for large MDPs prove a correct MDP, and no damaged one.

    On minimality, they must agree with the checks that read one e-state at a time.
    """
    methods = [each for each in product.methods if product.fits(each, "auto", judge.problem)]
    mdp = product.api.translate(judge.problem, method=source.choice(methods))
    arrays = mdp.states.arrays
    expect(_is_proved_in_arrays(judge, mdp, arrays, minimal=False), True, "a right MDP is proved")
    is_minimal = verify_with(judge.reference, mdp, True, depth=0).ok
    expect(_is_proved_in_arrays(judge, mdp, arrays, minimal=True), is_minimal, "minimality")
    for name in source.sample(
        ["reward", "violates", "meets_goal", "action", "action_reward", "probability"], 3
    ):
        given = getattr(arrays, name)
        changed = _changed(given, source) if given.size else given
        is_usable = name != "reward" or 0 <= changed.min() <= changed.max() < len(arrays.rewards)
        # Writing 1 for 0.9999999999999998, or 0 for rewards that cancel, does no damage.
        tolerance = 1e-12 if name == "action_reward" else 0.0
        is_rounding = np.allclose(given, changed, rtol=1e-9, atol=tolerance)
        if is_usable and not is_rounding:
            expect(
                _is_proved_in_arrays(judge, mdp, replace(arrays, **{name: changed}), minimal=False),
                False,
                f"the proof after a change to {name}",
            )
