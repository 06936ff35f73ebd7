"""Who is judged: every part of the product and the oracle itself, or a user's own functions."""

import contextlib
import functools
import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from random import Random
from typing import Any

import numpy as np

from nmrdp.model import (
    FALSE,
    MDP,
    Action,
    FactoredDynamics,
    Formula,
    Logic,
    Measure,
    Op,
    Problem,
    Solution,
    atom,
)

from ..checker.claims import Precision
from ..hints import objectives
from ..hints.models import size_of
from ..hints.optimum import MAX_TRANSITIONS
from ..verdicts.assessment import Assessment
from ..verdicts.by_state import check_vector
from ..verdicts.question import DEFAULT_EPSILON
from . import certificates, damage, exports, forger, model_reading, playing, reading
from .edges.subjects import edge_subjects
from .judge import DeclinedError, FaultError, Judge, Subject, expect, expect_proved
from .networks import NetworkMaker
from .product import Product

UserFunction = str | Callable[[Problem], Any]

# How many subjects of each group a problem goes to.
QUOTAS = {"translator": 2, "solver": 4, "reader": 3, "use": 2, "oracle": 2, "edge": 1}
_WORD_BITS = 62


@dataclass(frozen=True)
class _CallStyle:
    """A style to call a method or solver."""

    remark: str = ""
    options: tuple[tuple[str, Any], ...] = ()
    is_large: bool = False  # with the thresholds lowered that only large problems pass
    is_padded: bool = False


_PLAIN = _CallStyle()
_LARGE = _CallStyle(", as if large", is_large=True)
_PADDED = _CallStyle(", on wide rows", is_padded=True)
# A loose epsilon exposes bounds that are not true, which a tight one would hide.
_LOOSE = _CallStyle(", epsilon 0.3", (("epsilon", 0.3),))
_LOOSE_AND_LARGE = _CallStyle(", as if large, epsilon 0.3", _LOOSE.options, is_large=True)
_RELATIVE = _CallStyle(", relative", (("relative", True), ("epsilon", 1e-3)))
_EVERYWHERE = _CallStyle(", from all states", (("all_states", True),))
_CRUDE = _CallStyle(", crude heuristic", (("heuristic", "crude"),))
_CUT_SHORT = _CallStyle(", cut short", (("max_e_states", 2),))


def _padded(problem: Problem, source: Random, most: int) -> Problem:
    """The same problem, with so many idle propositions, actions and temporal variables before its
    own that those straddle two words."""
    idle = [f"idle{n}" for n in range(most - source.randrange(3))]
    problem = replace(problem, propositions=(*idle, *problem.propositions))
    if isinstance(problem.dynamics, FactoredDynamics) and source.random() < 0.3:
        never = [Action(f"never{n}", precondition=FALSE) for n in range(len(idle))]
        problem = replace(problem, dynamics=FactoredDynamics((*never, *problem.dynamics.actions)))
    for first in problem.rewards[:1]:
        if (
            isinstance(first.formula, Formula)
            and first.formula.logic is Logic.PLTL
            and source.random() < 0.15
        ):
            padded = Formula(Op.OR, [*(Formula(Op.PRV, [atom(n)]) for n in idle), first.formula])
            problem = replace(
                problem, rewards=(replace(first, formula=padded), *problem.rewards[1:])
            )
    return problem


def _call(
    product: Product, function: Any, style: _CallStyle, judge: Judge, source: Random, **options: Any
) -> Callable[[Problem], Any]:
    def run(problem: Problem) -> Any:
        if source.random() < 0.25 and judge.has_trees:  # the start comes as an option
            decoys = {name: source.random() < 0.5 for name in problem.propositions}
            problem = replace(problem, assignments=decoys)
            options["init"] = judge.reference.start
        if source.random() < 0.25 and "solver" in options:  # and so do the terms
            options.update(discount=judge.discount, horizon=judge.horizon)
            problem = replace(problem, discount=Fraction(1, 3), horizon=judge.horizon and 2)
            if problem.goal is not None:
                options.update(goal=problem.goal, objective=problem.aim)
                problem = replace(problem, goal=None, objective=None)
        if style.is_padded and not judge.has_commands:  # which are sometimes wide as they are drawn
            problem = _padded(
                problem, source, 6 if options.get("solver") == "factored" else _WORD_BITS - 1
            )
        with product.as_if_large(source) if style.is_large else contextlib.nullcontext():
            answer = function(problem, **options, **dict(style.options))
        if isinstance(answer, MDP):  # the oracle knows nothing of the padding
            own = judge.problem
            actions = tuple(name for name in answer.actions if name in own.dynamics.action_names)
            return (
                replace(answer, propositions=own.propositions, actions=actions)
                if style.is_padded and not judge.has_commands
                else answer
            )
        return answer

    return run


def _translator(
    product: Product, method: str, style: _CallStyle, function: Any, remark: str = ""
) -> Subject:
    def check(judge: Judge, source: Random) -> None:
        is_single = len(judge.problem.monitored) == 1
        minimal = method == "minimal" or (method == "pltlmin" and is_single)  # as the docs promise
        judge.translator(
            _call(product, function, style, judge, source, method=method), minimal=minimal
        )

    def fits(judge: Judge) -> bool:
        return product.fits(method, "auto", judge.problem)

    return Subject(method + remark + style.remark, "translator", method, check, fits)


def _solver(product: Product, method: str, solver: str, style: _CallStyle) -> Subject:
    is_limited = style is _CUT_SHORT
    epsilon = dict(style.options).get("epsilon", DEFAULT_EPSILON)
    is_partial = is_limited or solver in product.searches or (solver == "auto" and style.is_large)

    def check(judge: Judge, source: Random) -> None:
        options = {"method": method, "solver": solver, "seed": source.randrange(9)}
        run = _call(product, product.api.solve, style, judge, source, **options)
        if style is _EVERYWHERE and not judge.is_solvable_everywhere:
            raise DeclinedError
        if style is _RELATIVE and judge.is_solvable and judge.best and size_of(*judge.best) < 1e-4:
            raise DeclinedError  # a sum that cancels has no digits to be right in
        if judged := judge.solver(
            run,
            epsilon,
            relative=True if style is _RELATIVE else None,
            sees_every_state=not is_partial,
            may_stop=is_limited,
        ):
            solution, checks = judged
            stated = solution.discount, solution.horizon, solution.epsilon
            expect(stated, (judge.discount, judge.horizon, epsilon), "the stated terms")
            if solver != "auto":
                expect((solution.method, solution.solver), (method, solver), "what ran")
            if not is_limited:
                ends_at_once = len(judge.reference.starts) > 1 or not judge.optimum.actions_at(0)
                expect(
                    (solution.converged or judge.may_cancel, solution.action is None),
                    (True, ends_at_once),
                    "converged, and no action",
                )
            if (
                solution.converged
                and not (
                    judge.has_commands
                    and judge.problem.goal is not None
                    and judge.problem.goal.op is Op.LTLF
                )  # it may improvise
                and solution.solver not in product.searches
                and style is not _RELATIVE
            ):
                _check_estimates(judge, solution, checks, epsilon)

    def fits(judge: Judge) -> bool:
        is_total = judge.discount == 1 and judge.horizon is None
        has_no_crude_bounds = objectives.must_meet(judge.task) or (
            is_total and judge.task.measure is Measure.REWARD
        )
        if style is _EVERYWHERE and not judge.has_tables:
            return False
        return product.fits(method, solver, judge.problem) and not (
            is_limited and has_no_crude_bounds
        )

    kind = f"{solver}+" if style.is_large else solver
    return Subject(f"{solver} with {method}{style.remark}", "solver", kind, check, fits)


def _check_estimates(judge: Judge, solution: Solution, checks: Assessment, epsilon: float) -> None:
    """`policy.value` along the policy's own runs."""
    if judge.horizon is None:
        values = judge.optimum.values(MAX_TRANSITIONS)
        for state, past, node, _ in checks.runs.walk.nodes:
            estimate = solution.policy.value(node)
            due = judge.task.sign * values[judge.optimum.node_of[state, past]][0]
            if estimate is None or (
                estimate != due
                and not abs(estimate - due) <= epsilon * max(1, abs(due) * solution.relative)
            ):
                raise FaultError(
                    f"the policy values {sorted(state)} at {estimate}, not {float(due)}"
                )


def _planning_search(product: Product, judge: Judge, source: Random) -> None:
    """Only a search for a goal on Boolean commands merges states, and few drawn problems are
    that."""
    names = judge.drawn.propositions or ("p",)
    for _ in range(3):
        dynamics = NetworkMaker(source, signs=[-1]).planning(names)
        problem = Problem(
            dynamics,
            propositions=names,
            conditions=dict(dynamics.vocabulary.labels),
            goal=atom(source.choice(names)),
            objective=source.choice(
                ["max-probability", "min-probability", "min-steps", "min-cost"]
            ),
        )
        search = partial(product.api.solve, method="minimal", solver="lao-vi")
        Judge(problem).solver(search, DEFAULT_EPSILON, sees_every_state=False)


def _merged_states(product: Product, judge: Judge, source: Random) -> None:
    """`auto` merges states only for a discounted reward with nothing else asked."""
    discount = source.choice([Fraction(1, 2), Fraction(99, 100)])
    plain = replace(
        judge.problem, control=(), goal=None, objective=None, horizon=None, discount=discount
    )

    def run(problem: Problem) -> Any:
        with product.as_if_large(source):
            return product.api.solve(problem)

    judge = Judge(plain)
    if judged := judge.solver(run, DEFAULT_EPSILON, sees_every_state=False):
        if "blocks" not in judged[0].counts:
            raise DeclinedError
        _check_estimates(judge, *judged, DEFAULT_EPSILON)
        certificates.expect_certified(judge, judged[0])


def own_subjects(product: Product) -> list[Subject]:
    subjects = []
    for method in product.methods:
        subjects += [
            _translator(product, method, style, product.api.translate)
            for style in (_PLAIN, _LARGE, _PADDED)
        ]
        for style in (_PLAIN, _LARGE) if method in product.structured else ():
            subjects.append(
                _translator(
                    product, method, style, product.api.translate_structured, " as diagrams"
                )
            )
    for method, solver in product.approaches:
        styles = [_PLAIN, _LOOSE, _PADDED, _LARGE, _LOOSE_AND_LARGE]
        styles += [_RELATIVE, _CRUDE if solver in product.searches else _EVERYWHERE]
        styles += (
            [_CUT_SHORT]
            if method in ("pltlsim", "minimal") and solver not in ("pi", "factored")
            else []
        )
        subjects += [_solver(product, method, solver, style) for style in styles]

    def probe(
        group: str, name: str, check: Any, fits: Callable[[Judge], bool] = lambda _: True
    ) -> Subject:
        return Subject(name, group, name, partial(check, product), fits)

    def well_posed(judge: Judge) -> bool:
        return judge.is_well_posed

    def has_one_start(judge: Judge) -> bool:
        return judge.is_well_posed and len(judge.reference.starts) == 1

    def solvable(judge: Judge) -> bool:
        return judge.is_solvable

    return [
        *subjects,
        *edge_subjects(product),
        probe("solver", "merged states", _merged_states, lambda judge: not judge.has_tables),
        probe("reader", "world files", reading.world_files),
        probe("reader", "saved worlds", reading.saved_worlds),
        probe("reader", "SPUDD files", reading.spudd_files),
        probe("reader", "PRISM files", model_reading.prism_files),
        probe("reader", "JANI files", model_reading.jani_files),
        probe("reader", "PPDDL files", model_reading.pddl_files),
        probe("reader", "Python builders", reading.python_builders),
        probe("reader", "arrays", reading.arrays, lambda judge: judge.has_tables),
        probe("use", "saved policies", playing.saved_policy, solvable),
        probe("use", "searches for a plan", _planning_search),
        probe("use", "copies", playing.copies, solvable),
        probe("use", "evaluate", playing.evaluation, well_posed),
        probe("use", "simulate", playing.simulation, solvable),
        probe("use", "Gymnasium", playing.environment, well_posed),
        probe(
            "use",
            "the command line",
            playing.command_line,
            lambda j: solvable(j) and j.has_trees,
        ),
        probe("use", "MDP files", exports.mdp_file, well_posed),
        probe("use", "DRN", exports.drn, exports.fits_drn),
        probe("use", "PRISM", exports.prism, exports.fits_prism),
        probe("use", "machines", exports.machine, well_posed),
        probe("oracle", "certificates", certificates.certificate, solvable),
        probe("oracle", "forged certificates", forger.forge, well_posed),
        probe("oracle", "forged heads", forger.forge_head, solvable),
        probe("oracle", "the oracle in arrays", certificates.in_arrays, well_posed),
        probe("oracle", "the oracle on damaged MDPs", damage.listed_mdp, has_one_start),
        probe(
            "oracle",
            "the oracle on damaged structured MDPs",
            damage.structured_mdp,
            lambda j: well_posed(j) and product.fits("pltlstr", "auto", j.problem),
        ),
        probe("oracle", "the oracle on damaged solutions", damage.solution, has_one_start),
    ]


def users_subjects(
    product: Product,
    translator: UserFunction | None,
    solver: UserFunction | None,
    minimal: bool,
    epsilon: float,
) -> list[Subject]:
    """Returns a subject for the user's translator and one for their solver, where given."""

    def named(given: UserFunction) -> tuple[str, Callable[[Problem], Any]]:
        if isinstance(given, str):
            return given, product.load_function(given)
        return getattr(given, "__name__", "yours"), given

    subjects = []
    if translator:
        name, translate = named(translator)
        subjects.append(
            Subject(name, "translator", "", lambda j, _: j.translator(translate, minimal=minimal))
        )
    if solver:
        name, solve = named(solver)
        subjects.append(Subject(name, "solver", "", partial(_check_users_solver, solve, epsilon)))
    return subjects


def _check_users_solver(
    solve: Callable[[Problem], Any], epsilon: float, judge: Judge, _: Random
) -> None:
    """Judges a function that returns a `Solution`, a number, or a value for each state."""
    answer = functools.cache(lambda: solve(judge.problem))
    is_vector = False
    if judge.has_tables and judge.is_solvable:
        with contextlib.suppress(Exception):  # `judge.solver` meets the error again, and reports it
            is_vector = isinstance(answer(), np.ndarray)
    if not is_vector:
        judge.solver(lambda _: _as_solution(answer(), epsilon), epsilon)
    elif judge.is_solvable_everywhere:
        precision = Precision(epsilon, judge.task.measure is not Measure.REWARD)
        expect_proved([check_vector(judge.prover, answer(), precision)])
    else:
        raise DeclinedError


def _as_solution(answer: object, epsilon: float) -> object:
    """Reads a bare number as the claim that the optimum is within epsilon of it."""
    if not isinstance(answer, numbers.Real):
        return answer
    value = float(answer)
    return Solution(value, value - epsilon, value + epsilon, False, None)  # type: ignore[arg-type]
