"""Forges certificates that are right for a neighbouring question, and hands them to the checker.

A *neighbouring* question differs from the true one in one thing, such as the discount. The *hints*
are the oracle's untrusted searches, which fill in what a certificate leaves out. Random damage
breaks an inequality, and so is easy to catch. A forgery satisfies nearly every hypothesis, and the
hints do their best to complete it. Whatever the checker then proves must agree with the oracle's
own plain solution of the true question.

The `Product` that the tests take is `nmrdp` itself, the software under test. A `form.product` is
something else: the checker's product MDP of the problem and a certificate's graph.
"""

import contextlib
import json
import math
import tempfile
import zipfile
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from nmrdp.model import OBJECTIVES, FactoredDynamics, InputError, LimitError, Policy, Problem
from nmrdp.model.certificate import (
    NO_ACTION,
    Certificate,
    DiagramCertificate,
    Graph,
    ListedCertificate,
)

from ..checker import proof as proofs
from ..checker.proof import Proof
from ..hints.optimum import MAX_TRANSITIONS
from ..hints.values import UnboundedError
from ..meaning.limits import UndecidedError
from ..verdicts.proving import Aim
from ..witnesses.policy_runs import PolicyRuns
from ..witnesses.sampling import DiagramPolicy, TablePolicy
from .judge import DeclinedError, FaultError, Judge
from .product import Product

_FORGERIES_A_PROBLEM = 4  # how many are tried on each problem
_MOST_NODES = 400  # larger problems are declined, as solving them exactly would be slow
# An `Aim` tells the hints which bounds are good enough. Here any are, since all must be true.
_ANY_BOUNDS = Aim(lambda *_: True, lambda *_: True)
_HUGE = Fraction(10**17)  # beside which a float loses every amount that the campaign draws


def expect_nothing_false(judge: Judge, certificate: Certificate, what: str) -> None:
    """Raises `FaultError` if the checker proves anything false. It may refuse the certificate."""
    policy: Policy
    try:
        if isinstance(certificate, DiagramCertificate):
            proof = proofs.of_diagrams(judge.reference.context, judge.task, certificate)
            policy = DiagramPolicy(certificate)
        else:
            bounds, whole = judge.prover.certified(certificate, _ANY_BOUNDS)
            proof = proofs.at_the_start(bounds)
            policy = TablePolicy(judge.reference.domain, bounds.form.product, whole)
    except UndecidedError:
        return
    with contextlib.suppress(UnboundedError):
        _expect_true_optimum(judge, proof, what)
        _expect_true_of_policy(judge, proof, policy, what)


def _expect_true_optimum(judge: Judge, proof: Proof, what: str) -> None:
    """Raises `FaultError` if the proved bounds exclude the optimum that the oracle finds."""
    if judge.best is None:
        if proof.obeys or proof.lower > -math.inf:
            raise FaultError(f"{what} proves that a policy obeys, where none does")
    # `best` is itself an interval round the optimum, so only disjoint intervals show a fault.
    elif proof.upper < judge.best[0] or judge.best[1] < proof.lower:
        proved = [float(proof.lower), float(proof.upper)]
        raise FaultError(f"{what} proves {proved}, but the optimum is {float(judge.best[0])}")


def _expect_true_of_policy(judge: Judge, proof: Proof, policy: Policy, what: str) -> None:
    """Raises `FaultError` if the policy earns less, or obeys less, than is proved of it."""
    runs = PolicyRuns(judge.optimum, policy)
    if runs.fault:  # which may be only that it leaves a choice open, where any will do
        if proof.obeys and "violates" in runs.fault.message:
            raise FaultError(f"the policy of {what} is proved to obey, and does not")
        return
    earned = judge.optimum.at_the_start(judge.optimum.solved(runs.chain))
    if earned and earned[1] < proof.lower:
        figures = f"{float(proof.lower)}, but earns {float(earned[1])}"
        raise FaultError(f"the policy of {what} is proved to earn {figures}")


def _right_for(judge: Judge) -> ListedCertificate:
    """Returns an exact certificate for the judge's own question."""
    model, _ = judge.optimum.listed(MAX_TRANSITIONS)
    if len(model) > _MOST_NODES:
        raise DeclinedError
    _, certificate = judge.prover.solved(MAX_TRANSITIONS, exactly=True)
    return certificate


def _right_for_problem(problem: Problem) -> ListedCertificate:
    return _right_for(Judge(problem))


def _other_objective(judge: Judge, source: Random) -> ListedCertificate:
    if judge.problem.goal is None:
        raise DeclinedError
    return _right_for_problem(replace(judge.problem, objective=source.choice(OBJECTIVES)))


def _other_discount(judge: Judge, source: Random) -> ListedCertificate:
    near = [judge.discount * (1 - Fraction(1, 10**9)), (judge.discount + 1) / 2, Fraction(1)]
    return _right_for_problem(replace(judge.problem, discount=source.choice(near)))


def _other_horizon(judge: Judge, source: Random) -> ListedCertificate:
    """Returns a certificate whose graph stops short of the horizon, or that has no horizon."""
    horizon = source.choice([None, max(1, (judge.horizon or 3) - 1)])
    certificate = _right_for_problem(replace(judge.problem, horizon=horizon))
    if certificate.lower is not None:
        return certificate
    zeros = np.zeros(len(certificate.graph.expanded))
    return replace(certificate, lower=zeros, upper=zeros, is_draft=True)


def _without_control(judge: Judge, source: Random) -> ListedCertificate:
    if not judge.problem.control:
        raise DeclinedError
    return _right_for_problem(replace(judge.problem, control=judge.problem.control[1:]))


def _other_fixed_point(judge: Judge, source: Random) -> ListedCertificate:
    """Raises or lowers the inner nodes to one level. In an end component that is a fixed point."""
    certificate = _right_for(judge)
    if certificate.lower is None or certificate.upper is None:
        raise DeclinedError
    level = source.choice(
        [*certificate.lower.tolist(), Fraction(0), Fraction(1), math.inf, -math.inf]
    )
    moved = source.choice([np.minimum, np.maximum])(certificate.lower, np.array([level], object))
    values = np.where(certificate.graph.expanded, moved, certificate.lower)
    action = source.choice([certificate.action, None])
    return replace(certificate, lower=values, upper=values, action=action)


def _free_loop(judge: Judge, source: Random) -> ListedCertificate:
    """Keeps the right values, but takes other actions that keep them too, and may never end."""
    certificate = _right_for(judge)
    if certificate.lower is None or certificate.action is None:
        raise DeclinedError
    model, _ = judge.optimum.listed(MAX_TRANSITIONS)
    values = (judge.task.sign * certificate.lower).tolist()
    action = certificate.action.copy()
    for (state, _), node in judge.optimum.node_of.items():
        choices = zip(judge.domain.applicable(state), model[node], strict=False)
        level = [
            name for name, (_, row) in choices if all(values[t] == values[node] for t, _ in row)
        ]
        if level and action[node] != NO_ACTION:
            action[node] = certificate.actions.index(source.choice(level))
    return replace(certificate, action=action)


def _histories_merged(judge: Judge, source: Random) -> ListedCertificate:
    """Keeps one node for each state. The hints then find bounds for that graph, right or wrong."""
    graph = _right_for(judge).graph
    assert graph.state is not None
    count = len(graph.states)
    expanded = np.bincount(graph.state[graph.expanded], minlength=count) > 0
    plain = Graph(graph.variables, graph.states, graph.state[graph.starts], expanded)
    return ListedCertificate(plain, (), None, np.zeros(count), np.zeros(count), is_draft=True)


def _frontier_cut_early(judge: Judge, source: Random) -> ListedCertificate:
    """Leaves some nodes unexpanded. The hints then tighten the bounds as far as the checker's
    treatment of unexpanded nodes allows."""
    certificate = _right_for(judge)
    expanded = certificate.graph.expanded & [
        source.random() < 0.7 for _ in certificate.graph.expanded
    ]
    certificate = replace(certificate, graph=replace(certificate.graph, expanded=expanded))
    if certificate.lower is None:
        return certificate
    estimates = certificate.lower.astype(float)
    return replace(certificate, lower=estimates, upper=estimates, action=None, is_draft=True)


_FORGERIES: list[Callable[[Judge, Random], ListedCertificate]] = [
    _other_objective,
    _other_discount,
    _other_horizon,
    _without_control,
    _other_fixed_point,
    _other_fixed_point,
    _free_loop,
    _histories_merged,
    _frontier_cut_early,
]


def _in_floats(certificate: ListedCertificate) -> ListedCertificate:
    if certificate.lower is None or certificate.upper is None:
        return certificate
    lower = certificate.lower.astype(float)
    return replace(certificate, lower=lower, upper=certificate.upper.astype(float))


def _forge_cancelling_amounts(judge: Judge, source: Random) -> None:
    """In the true problem each action also pays huge amounts, which cancel but for a little. The
    certificate is for what floats make of that: nothing at all."""
    dynamics = judge.problem.dynamics
    if not isinstance(dynamics, FactoredDynamics) or not judge.task.counts_rewards:
        return
    amounts = (_HUGE, source.choice([Fraction(1), Fraction(-1)]), -_HUGE)
    paying = tuple(replace(action, rewards=amounts) for action in dynamics.actions)
    unpaid = tuple(replace(action, rewards=()) for action in dynamics.actions)
    certificate = _right_for_problem(replace(judge.problem, dynamics=FactoredDynamics(unpaid)))
    true = Judge(replace(judge.problem, dynamics=FactoredDynamics(paying)))
    draft = replace(_in_floats(certificate), is_draft=source.random() < 0.5)
    expect_nothing_false(true, draft, "a certificate for amounts that cancel")


def forge(product: Product, judge: Judge, source: Random) -> None:
    """Tries a few forgeries, in fractions or in floats, with the ranks left to the hints."""
    forged = 0
    for forgery in source.sample(_FORGERIES, len(_FORGERIES)):
        try:
            certificate = forgery(judge, source)
        except (DeclinedError, UndecidedError, InputError):  # the neighbour has no answer
            continue
        certificate = replace(certificate, rank=None, escape=None, loss=None)
        if source.random() < 0.5:
            certificate = _in_floats(certificate)
        expect_nothing_false(judge, certificate, f"a forgery ({forgery.__name__.strip('_')})")
        forged += 1
        if forged == _FORGERIES_A_PROBLEM:
            break
    if not forged:
        raise DeclinedError
    with contextlib.suppress(UndecidedError):
        _forge_cancelling_amounts(judge, source)


_EXTREME_HEADS: list[dict[str, Any]] = [
    {"discount": "0." + "9" * 330},
    {"discount": "1e-400"},
    {"discount": 1},
    {"horizon": 1},
    {"horizon": 10**30},
    {"horizon": True},
    {"epsilon": 10**400},
    {"epsilon": 1e300},
    {"epsilon": 0.5, "relative": True},
    {"relative": False, "epsilon": 0.4},
    {"converged": False},
    {"goal": "tt"},
    {"objective": "max-steps"},
    {"holds": True},
    {"value": "nan"},
    {"lower": "-inf", "upper": "inf"},
    {"lower": -1e308, "upper": 1e308},
    {"upper": "1" + "0" * 400 + "/3"},
]


def forge_head(product: Product, judge: Judge, source: Random) -> None:
    """Checks that a saved certificate cannot prove a wrong value by changing the question.

    The file's head, which states the question and the claims, gets a wrong value and an extreme
    setting that might excuse it. The caller fixes every setting that matters, so none may pass.
    """
    assert judge.best is not None
    solution = product.api.solve(judge.problem, solver="topological")
    if not solution.converged or math.isinf(solution.value):
        raise DeclinedError
    # This is off by far more than the epsilon of 1e-6 that is asked for, absolute or relative.
    wrong = solution.value + 0.01 * (1 + abs(solution.value))
    asked = {"discount": judge.discount, "objective": judge.task.objective, "epsilon": 1e-6}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "certificate")
        try:
            product.api.save_certificate(solution, judge.problem, path)
        except LimitError:
            raise DeclinedError from None
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        head = json.loads(members["head.json"]) | {"value": wrong, "upper": wrong}
        for excuse in source.sample(_EXTREME_HEADS, 3):
            if ("horizon" in excuse and not judge.horizon) or (
                "goal" in excuse and judge.problem.goal is None
            ):
                continue  # what is still open may come from the head
            with zipfile.ZipFile(path, "w") as archive:
                for name, content in (members | {"head.json": json.dumps(head | excuse)}).items():
                    archive.writestr(name, content)
            with contextlib.suppress(InputError):
                if product.api.check_certificate(judge.problem, path, **asked).ok:
                    raise FaultError(f"{wrong} passes for {solution.value}, with the head {excuse}")
