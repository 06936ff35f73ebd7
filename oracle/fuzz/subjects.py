"""Lists the subjects of a campaign: the pieces of code under test, each called in one way.

`own_subjects` covers the product and the oracle: every translation method and solver in several
call styles, the readers, the uses of a solution, and the oracle's own checks. `users_subjects`
wraps a user's translator or solver instead. A call style changes the options or pads the problem,
so that a tiny problem reaches code that only unusual or large ones would.

Here *the product* is `nmrdp` itself, the software under test, and not a product MDP. A `Product`
holds the parts of it that are called.
"""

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
from ..hints.models import largest_magnitude
from ..hints.optimum import MAX_TRANSITIONS
from ..verdicts.assessment import Assessment
from ..verdicts.by_state import check_vector
from ..verdicts.question import DEFAULT_EPSILON
from . import certificates, damage, exports, forger, model_reading, playing, reading
from .edges.subjects import edge_subjects
from .judge import DeclinedError, FaultError, Judge, Subject, expect, expect_proved
from .networks import NetworkMaker
from .product import Product

UserFunction = str | Callable[[Problem], Any]  # a function, or its name as "module:function"

# How many subjects of each group a problem goes to.
QUOTAS = {"translator": 2, "solver": 4, "reader": 3, "use": 2, "oracle": 2, "edge": 1}
_WORD_BITS = 62  # the bits that the product packs into one word of a state


@dataclass(frozen=True)
class _CallStyle:
    """A way to call a method or a solver. The `remark` is added to the subject's name.

    `options` are keyword arguments for the call, as pairs so that the style is immutable.
    """

    remark: str = ""
    options: tuple[tuple[str, Any], ...] = ()
    is_large: bool = False  # with the thresholds lowered that only large problems pass
    is_padded: bool = False  # with so many unused propositions that a state takes two words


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
    """Returns an equivalent problem with up to `most` unused propositions before its own.

    Its own then straddle the boundary between two words of a packed state. Sometimes as many unused
    actions or temporal subformulae are added too.
    """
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
    """Returns a function that calls the product's `function` on a problem, in the given style.

    Sometimes the start or the task is passed as options while the problem holds wrong ones, to
    check that options take precedence.
    """

    def run(problem: Problem) -> Any:
        if source.random() < 0.25 and judge.has_trees:  # the start comes as an option
            decoys = {name: source.random() < 0.5 for name in problem.propositions}
            problem = replace(problem, assignments=decoys)
            options["init"] = judge.reference.start
        if source.random() < 0.25 and "solver" in options:  # and so does the task
            options.update(discount=judge.discount, horizon=judge.horizon)
            problem = replace(problem, discount=Fraction(1, 3), horizon=judge.horizon and 2)
            if problem.goal is not None:
                options.update(goal=problem.goal, objective=problem.aim)
                problem = replace(problem, goal=None, objective=None)
        is_padded = style.is_padded and not judge.has_commands  # `networks` pads commands itself
        if is_padded:
            most = 6 if options.get("solver") == "factored" else _WORD_BITS - 1
            problem = _padded(problem, source, most)
        with product.as_if_large(source) if style.is_large else contextlib.nullcontext():
            answer = function(problem, **options, **dict(style.options))
        if is_padded and isinstance(answer, MDP):  # the oracle knows nothing of the padding
            own = judge.problem
            actions = tuple(name for name in answer.actions if name in own.dynamics.action_names)
            return replace(answer, propositions=own.propositions, actions=actions)
        return answer

    return run


def _translator(
    product: Product, method: str, style: _CallStyle, function: Any, remark: str = ""
) -> Subject:
    """Returns the subject that translates by `function`, with this method and style."""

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
    """Returns the subject that solves with this method, solver and style."""
    is_limited = style is _CUT_SHORT
    epsilon = dict(style.options).get("epsilon", DEFAULT_EPSILON)
    is_partial = is_limited or solver in product.searches or (solver == "auto" and style.is_large)

    def check(judge: Judge, source: Random) -> None:
        options = {"method": method, "solver": solver, "seed": source.randrange(9)}
        run = _call(product, product.api.solve, style, judge, source, **options)
        if style is _EVERYWHERE and not judge.is_solvable_everywhere:
            raise DeclinedError
        if (
            style is _RELATIVE
            and judge.is_solvable
            and judge.best
            and largest_magnitude(*judge.best) < 1e-4
        ):
            raise DeclinedError  # no relative error can be met at an optimum of 0
        judged = judge.solver(
            run,
            epsilon,
            relative=True if style is _RELATIVE else None,
            sees_every_state=not is_partial,
            may_stop=is_limited,
        )
        if judged is None:
            return
        solution, checks = judged
        stated = solution.discount, solution.horizon, solution.epsilon
        expect(stated, (judge.discount, judge.horizon, epsilon), "the stated terms")
        if solver != "auto":
            expect((solution.method, solution.solver), (method, solver), "what ran")
        if not is_limited:
            _expect_finished(judge, solution)
        if style is not _RELATIVE and _values_every_node(product, judge, solution):
            _check_estimates(judge, solution, checks, epsilon)

    def fits(judge: Judge) -> bool:
        is_total = judge.discount == 1 and judge.horizon is None
        has_no_crude_bounds = objectives.must_meet_goal(judge.task) or (
            is_total and judge.task.measure is Measure.REWARD
        )
        if style is _EVERYWHERE and not judge.has_tables:
            return False
        return product.fits(method, solver, judge.problem) and not (
            is_limited and has_no_crude_bounds
        )

    kind = f"{solver}+" if style.is_large else solver
    return Subject(f"{solver} with {method}{style.remark}", "solver", kind, check, fits)


def _expect_finished(judge: Judge, solution: Solution) -> None:
    """Checks that the solver converged, and names a first action exactly if there is one."""
    has_no_first_action = len(judge.reference.starts) > 1 or not judge.optimum.actions_at(0)
    expect(
        (solution.converged or judge.may_cancel, solution.action is None),
        (True, has_no_first_action),
        "converged, and no action",
    )


def _values_every_node(product: Product, judge: Judge, solution: Solution) -> bool:
    """Returns whether the policy must know the optimal value wherever its runs go."""
    goal = judge.problem.goal
    # For an LTLf goal on guarded commands, the policy may act in states that were never solved.
    may_improvise = judge.has_commands and goal is not None and goal.op is Op.LTLF
    return solution.converged and not may_improvise and solution.solver not in product.searches


def _check_estimates(judge: Judge, solution: Solution, checks: Assessment, epsilon: float) -> None:
    """Checks that `policy.value` is within epsilon of the optimum along the policy's own runs."""
    if judge.horizon is not None:
        return
    values = judge.optimum.values(MAX_TRANSITIONS)
    for state, past, node, _ in checks.runs.walk.nodes:
        estimate = solution.policy.value(node)
        due = judge.task.sign * values[judge.optimum.node_of[state, past]][0]
        tolerance = epsilon * max(1, abs(due)) if solution.relative else epsilon
        if estimate is None or not (estimate == due or abs(estimate - due) <= tolerance):
            raise FaultError(f"the policy values {sorted(state)} at {estimate}, not {float(due)}")


def _planning_search(product: Product, judge: Judge, source: Random) -> None:
    """Checks the heuristic search on planning problems of its own drawing.

    The search merges states only for a goal on Boolean commands, and few drawn problems are such.
    """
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
    """Checks the values and the certificate that `auto` gives when it merges equivalent states.

    It does so only for a plain discounted reward, so the rest of the problem is dropped.
    """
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


def _translators(product: Product) -> list[Subject]:
    """Returns a subject for each translation method in each style."""
    subjects = []
    for method in product.methods:
        for style in (_PLAIN, _LARGE, _PADDED):
            subjects.append(_translator(product, method, style, product.api.translate))
        if method in product.structured:
            translate = product.api.translate_structured
            for style in (_PLAIN, _LARGE):
                subjects.append(_translator(product, method, style, translate, " as diagrams"))
    return subjects


def _solvers(product: Product) -> list[Subject]:
    """Returns a subject for each pair of a method and a solver, in each style that suits it."""
    subjects = []
    for method, solver in product.approaches:
        styles = [_PLAIN, _LOOSE, _PADDED, _LARGE, _LOOSE_AND_LARGE, _RELATIVE]
        styles.append(_CRUDE if solver in product.searches else _EVERYWHERE)
        if method in ("pltlsim", "minimal") and solver not in ("pi", "factored"):
            styles.append(_CUT_SHORT)
        subjects += [_solver(product, method, solver, style) for style in styles]
    return subjects


def own_subjects(product: Product) -> list[Subject]:
    """Returns every subject of the product and of the oracle."""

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
        *_translators(product),
        *_solvers(product),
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
