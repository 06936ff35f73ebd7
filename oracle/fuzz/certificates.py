"""Holds the quick checks to the plain ones, on certificates and MDPs as made and as damaged."""

import contextlib
import math
import tempfile
from dataclasses import replace
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from nmrdp.model import LimitError, Solution
from nmrdp.model.certificate import (
    Array,
    Certificate,
    Diagram,
    DiagramCertificate,
    Graph,
    ListedCertificate,
    MdpArrays,
)
from oracle.checks.certified import CertifiedChecks
from oracle.checks.entry import verify_with
from oracle.checks.optimum import Optimum
from oracle.checks.policy_runs import PolicyRuns
from oracle.checks.quick.equivalence import quick_checks
from oracle.checks.terms import DEFAULT_EPSILON, Terms
from oracle.fuzz.judge import DeclinedError, FaultError, Judge, expect, expect_proved
from oracle.fuzz.product import Product
from oracle.meaning.limits import UndecidedError


def _checks(judge: Judge, solution: Solution, certificate: Certificate) -> CertifiedChecks:
    terms = Terms(judge.problem, judge.discount, judge.horizon)
    checks = CertifiedChecks(judge.optimum, solution, terms, DEFAULT_EPSILON, solution.relative)
    checks.certificate = certificate
    return checks


def _expect_true(judge: Judge, checks: CertifiedChecks) -> None:
    """Whatever a certificate is held to prove, the plain oracle must not contradict."""
    proof, best = checks.proof, judge.best
    if proof is None or best is None:
        return
    if proof.bounds[1] < best[0] or best[1] < proof.bounds[0]:
        raise FaultError(f"a certificate proves {proof.bounds}, but the optimum lies in {best}")
    optimum: Optimum = judge.optimum
    runs = PolicyRuns(optimum, proof.policy)
    if proof.obeys and runs.fault and "violates" in runs.fault.message:
        raise FaultError("a certificate's policy is held to obey, and does not")
    with contextlib.suppress(UndecidedError):
        earned = None if runs.fault else optimum.at_the_start(optimum.solved(runs.chain))
        if earned and earned[1] < proof.bounds[0]:
            raise FaultError(
                f"a certificate's policy is held to earn {proof.bounds[0]}, but earns {earned}"
            )


def expect_certified(judge: Judge, solution: Solution) -> None:
    if (made := solution.certificate()) is None:
        raise FaultError("it has no certificate")
    expect_proved(_checks(judge, solution, made).checks())


def _changed(array: Array, source: Random) -> Array:
    copy = array.copy()
    flat, place = (
        copy.reshape(-1) if copy.flags.c_contiguous else copy.T.reshape(-1),
        source.randrange(copy.size),
    )
    if copy.dtype.kind == "f":
        places = slice(None) if source.random() < 0.3 else place
        flat[places] = source.choice(
            [flat[places] + step for step in (2e-6, -2e-6, 0.5, -0.5)] + [0, 1, math.inf, -math.inf]
        )
    else:
        flat[place] = (
            not flat[place]
            if copy.dtype.kind == "b"
            else source.choice([flat[place] - 1, flat[place] + 1, 0, source.choice(flat)])
        )
    return copy


def _damaged(record: Any, source: Random) -> Any:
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


def _without_memory(certificate: ListedCertificate) -> ListedCertificate:
    """A node for each state. Hints then make bounds that hold of that graph, right or wrong."""
    graph, count = certificate.graph, len(certificate.graph.states)
    assert graph.state is not None
    expanded = np.bincount(graph.state[graph.expanded], minlength=count) > 0
    plain = Graph(graph.variables, graph.states, graph.state[graph.starts], expanded)
    return ListedCertificate(plain, (), None, np.zeros(count), np.zeros(count), is_draft=True)


def certificate(product: Product, judge: Judge, source: Random) -> None:
    if not judge.problem.aim.endswith(("reward", "cost")):
        judge = Judge(replace(judge.problem, rewards=()))
    method, solver = source.choice(
        [each for each in product.approaches if product.fits(*each, judge.problem)]
    )
    solution = product.api.solve(judge.problem, method=method, solver=solver)
    draft = solution.certificate()
    if draft is None or not solution.converged:
        raise DeclinedError
    found = (checks := _checks(judge, solution, draft)).checks()
    _expect_true(judge, checks)
    if solver in (*product.searches, "spudd") and not all(
        check.verdict == "proved" for check in found
    ):
        expect([check for check in found if check.verdict == "refuted"], [], "refutations")
        raise DeclinedError  # these certificates do not cover every problem
    expect_proved([replace(each, name=f"{solver} with {method}: {each.name}") for each in found])
    assert checks.proof is not None
    if source.random() < 0.3:
        with tempfile.TemporaryDirectory() as folder, contextlib.suppress(LimitError):
            product.api.save_certificate(
                solution, judge.problem, path := Path(folder, "certificate")
            )
            expect_proved(product.api.check_certificate(judge.problem, path).checks)
    if (
        isinstance(draft, ListedCertificate)
        and draft.graph.state is not None
        and judge.discount < 1
    ):
        (again := _checks(judge, replace(solution, policy=None), _without_memory(draft))).checks()
        _expect_true(judge, again)
    for _ in range(6):
        damaged = _damaged(checks.proof.certificate, source)
        if source.random() < 0.5 and not isinstance(
            damaged, DiagramCertificate
        ):  # so that hints try to save it
            damaged = replace(
                damaged, rank=None, escape=None, loss=None, is_narrow_everywhere=False
            )
        (again := _checks(judge, replace(solution, policy=None), damaged)).checks()
        _expect_true(judge, again)


def _is_proved_quickly(judge: Judge, mdp: Any, arrays: MdpArrays, *, minimal: bool) -> bool:
    try:
        quick_checks(judge.reference, mdp, arrays, minimal=minimal)
    except UndecidedError:
        return False
    return True


def equivalence(product: Product, judge: Judge, source: Random) -> None:
    mdp = product.api.translate(
        judge.problem,
        method=source.choice(
            [m for m in product.methods if product.fits(m, "auto", judge.problem)]
        ),
    )
    arrays, plain = mdp.states.as_arrays(), replace(mdp, states=list(mdp.states))
    expect(
        _is_proved_quickly(judge, mdp, arrays, minimal=False),
        True,
        "the quick proof of a right MDP",
    )
    expect(
        _is_proved_quickly(judge, mdp, arrays, minimal=True),
        verify_with(judge.reference, plain, True, depth=0).ok,
        "the quick proof of minimality",
    )
    for name in source.sample(
        ["reward", "violates", "meets_goal", "action", "action_reward", "probability"], 3
    ):
        given = getattr(arrays, name)
        changed = _changed(given, source) if given.size else given
        is_usable = name != "reward" or 0 <= changed.min() <= changed.max() < len(arrays.rewards)
        # Writing 1 for 0.9999999999999998, or 0 for rewards that cancel, does no damage.
        is_rounding = np.allclose(given, changed, 1e-9, 1e-12 * (name == "action_reward"))
        if is_usable and not is_rounding:
            expect(
                _is_proved_quickly(judge, mdp, replace(arrays, **{name: changed}), minimal=False),
                False,
                f"the quick proof after a change to {name}",
            )
