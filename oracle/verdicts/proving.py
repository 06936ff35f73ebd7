"""Gets bounds proved: the hints make or complete a certificate, and the checker takes each step.

The steps are those of `checker.proof.check`: build the product MDP, lower it to the normal form,
check the Bellman inequalities, and check the ranking functions. Between two steps the hints fill in
what is missing. Only the checker makes a `NodeBounds`, so a wrong hint can cause a flaw but no
false bound. Bounds are *signed*: they are negated for a task that minimises, so that more is always
better.
"""

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nmrdp.model import Task
from nmrdp.model.certificate import NO_ACTION, VERSION, Array, Graph, ListedCertificate

from ..checker.findings import FlawError
from ..checker.inequalities import RankDemand, check_ranks
from ..checker.normal_form import Endless, NormalForm, counts_only_formulae
from ..checker.policies import policy_rows
from ..checker.product import Product
from ..checker.proof import Inequalities, NodeBounds, by_induction, signed_bounds
from ..hints import solving_again
from ..hints.completion import Estimator
from ..hints.models import Model
from ..hints.optimum import Optimum
from ..hints.precision import can_round_upward
from ..hints.ranks import ranks_for
from ..hints.reference import Reference
from ..hints.values import Interval
from ..meaning.limits import UndecidedError
from ..witnesses.policy_runs import PolicyRuns

# The most work that a horizon may take in fractions, which grow longer with each stage.
_MOST_EXACT_BACKUPS = 20_000

Proved = tuple[NodeBounds, ListedCertificate]  # the bounds, and the whole certificate of them


class Aim(NamedTuple):
    """How tight the bounds must be, so that the hints know when to stop improving a draft."""

    is_high_enough: Callable[[Product, Array], bool]  # of signed lower bounds
    is_low_enough: Callable[[Product, Array], bool]  # of signed upper bounds
    is_nearly_sure: bool = False  # whether a probability is claimed to be 1, or next to it
    is_a_fraction: bool = False  # whether a bound is claimed that no float can reach


class Prover:
    """Proves bounds for one problem and task, and keeps those that come of solving again."""

    def __init__(self, reference: Reference, task: Task) -> None:
        self.reference = reference
        self.task = task
        self.optimum = Optimum(reference, task)
        self._solved: dict[tuple[int, bool], Proved] = {}

    def certified(self, given: ListedCertificate, aim: Aim) -> Proved:
        """Returns the proved bounds, and the certificate as the hints completed it."""
        context = self.reference.context
        backups = np.size(given.graph.expanded) * (self.task.horizon or math.inf)
        needs_fractions = aim.is_a_fraction and backups <= _MOST_EXACT_BACKUPS
        exactly = given.has_fractions or needs_fractions or not can_round_upward()
        product = Product(context, given.graph, exactly=exactly)
        certificate = replace(given, automata=context.automata, is_draft=False, version=VERSION)
        may_bound_frontier = counts_only_formulae(context, self.task) and product.is_frontier.any()
        if may_bound_frontier and not given.reward_bounds:
            with contextlib.suppress(UndecidedError):
                certificate = replace(certificate, reward_bounds=self.optimum.reward_bounds)
        form = NormalForm(product, self.task, certificate.reward_bounds)
        if self.task.horizon is not None:
            return by_induction(form, certificate, is_nearly_sure=aim.is_nearly_sure), certificate
        if given.action is None:
            rows = Estimator(form).greedy_rows(*signed_bounds(form, given))
            action = np.append(form.rows.action, NO_ACTION)[rows]
            certificate = replace(certificate, actions=tuple(context.action_number), action=action)
        if given.is_draft and not product.exactly:
            certificate = _with_true_bounds(form, certificate, aim)
        # Version 1 asked less of its ranks, so one that no longer does is searched for again.
        return _with_ranks(form, certificate, may_replace=given.version == 1)

    def solved(self, budget: int, *, exactly: bool) -> Proved:
        """Proves bounds on the optimum, by solving the first `budget` transitions again."""
        model, is_whole = self.optimum.listed(budget)
        key = id(model), exactly
        if key in self._solved:
            return self._solved[key]
        graph = self._graph_of([state for state, _ in self.optimum.node_of][: len(model)], model)
        product = Product(self.reference.context, graph, exactly=self._needs_fractions(exactly))
        reward_bounds = () if is_whole else self.optimum.reward_bounds
        form = NormalForm(product, self.task, reward_bounds)
        certificate = replace(self._without_bounds(graph), reward_bounds=reward_bounds)
        if self.task.horizon is not None:
            self._solved[key] = by_induction(form, certificate), certificate
            return self._solved[key]
        lower, upper = solving_again.bounds_by_node(model, self.optimum.values(budget, exactly))
        if is_whole:
            action = self._optimal_actions(model, product, lower)
        else:  # The frontier was valued optimistically, so only the upper bounds hold.
            action = np.full(len(model), NO_ACTION)
            lower[:] = -math.inf
        certificate = solving_again.with_bounds(certificate, self.task, lower, upper)
        self._solved[key] = _with_ranks(form, replace(certificate, action=action))
        return self._solved[key]

    def _optimal_actions(self, model: Model, product: Product, lower: Array) -> Array:
        """Returns, for each node, the number of an action that earns its lower bound."""
        action = np.full(len(model), NO_ACTION)
        places = solving_again.optimal_choices(model, self.task, lower)
        for (state, _), node in self.optimum.node_of.items():
            if product.is_inner[node] and places[node] != NO_ACTION:
                name = self.reference.domain.applicable(state)[places[node]]
                action[node] = self.reference.context.action_number[name]
        return action

    def of_chain(self, runs: PolicyRuns, *, exactly: bool) -> NodeBounds:
        """Proves bounds on what the policy of these runs earns, by solving its Markov chain."""
        context = self.reference.context
        action = np.full(len(runs.chain), NO_ACTION)
        for node, name in runs.actions.items():
            action[node] = context.action_number[name]
        graph = self._graph_of([state for state, *_ in runs.walk.nodes], runs.chain)
        product = Product(context, graph, exactly=self._needs_fractions(exactly), only=action)
        form = NormalForm(product, self.task, ())
        certificate = replace(self._without_bounds(graph), action=action)
        if self.task.horizon is not None:
            return by_induction(form, certificate)
        values: dict[int, Interval] = self.optimum.solved(runs.chain, exactly)
        lower, upper = solving_again.bounds_by_node(runs.chain, values)
        certificate = solving_again.with_bounds(certificate, self.task, lower, upper)
        return _with_ranks(form, certificate)[0]

    @property
    def precisions(self) -> tuple[bool, ...]:
        """The values of `exactly` that are worth trying, in turn. A total is always exact."""
        is_total = self.task.discount == 1 and self.task.horizon is None
        return (True,) if is_total else (False, True)

    def _needs_fractions(self, exactly: bool) -> bool:
        return exactly or self.task.horizon is None or not can_round_upward()

    def _without_bounds(self, graph: Graph) -> ListedCertificate:
        context = self.reference.context
        return ListedCertificate(
            graph, tuple(context.action_number), None, automata=context.automata
        )

    def _graph_of(self, states: list[frozenset[str]], model: Model) -> Graph:
        successors = solving_again.successors_in(model)
        start_count = len(self.reference.starts)
        return solving_again.graph_of(self.reference.domain, states, successors, start_count)


def _with_true_bounds(form: NormalForm, draft: ListedCertificate, aim: Aim) -> ListedCertificate:
    """Returns the draft with its estimates moved to meet the Bellman inequalities."""
    product = form.product
    estimator = Estimator(form)
    lower, upper = signed_bounds(form, draft)
    policy = policy_rows(product, draft.actions, np.arange(product.size), draft.action)
    upper = estimator.true_bound(upper, None, functools.partial(aim.is_low_enough, product))
    lower = estimator.true_bound(lower, policy, functools.partial(aim.is_high_enough, product))
    return solving_again.with_bounds(draft, form.task, lower, upper)


def _with_ranks(
    form: NormalForm, certificate: ListedCertificate, *, may_replace: bool = False
) -> Proved:
    """Has the checker prove the bounds, after searching for any ranking function that is missing.

    With `may_replace`, given ranks that fail are also searched for again.
    """
    inequalities = Inequalities(form, certificate)
    given = {name: getattr(certificate, name) for name in inequalities.demands}
    ranks: dict[str, Any] = {
        name: ranks_for(form, demand) if given[name] is None else given[name]
        for name, demand in inequalities.demands.items()
    }
    try:
        return inequalities.with_ranks(ranks), replace(certificate, **ranks)
    except FlawError:
        _refuse_fair_games(form, inequalities)
        if not may_replace:
            raise
    ranks = {name: ranks_for(form, demand) for name, demand in inequalities.demands.items()}
    return inequalities.with_ranks(ranks), replace(certificate, **ranks)


def _refuse_fair_games(form: NormalForm, inequalities: Inequalities) -> None:
    """Raises `UndecidedError` if a step that pays can be repeated for ever, as in a fair game.

    No ranks exist then. The problem is outside the theorem, and that is no fault of the
    certificate.
    """
    if form.scoring.endless is Endless.BEST:
        return
    for demand in inequalities.demands.values():
        rows = demand.rows[~demand.region[form.rows.owner[demand.rows]]]
        unpaid = RankDemand(rows, form.rows.reward.low[rows] <= 0, demand.region)
        try:
            check_ranks(form, unpaid, ranks_for(form, unpaid), "")
        except FlawError:
            raise UndecidedError("a policy can repeat a paying step, as in a fair game") from None
