"""What a listed certificate proves."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from nmrdp.model import Policy, State
from nmrdp.model.certificate import NO_ACTION, Array, Certificate, ListedCertificate
from oracle.checks.optimum import Optimum
from oracle.checks.quick.bounds import NO_ROW, Bounds
from oracle.checks.quick.horizon import Induction
from oracle.checks.quick.listing import listing_of
from oracle.checks.quick.product import Product, checked
from oracle.checks.quick.states import FlawError
from oracle.checks.values import Interval
from oracle.hints import completion
from oracle.meaning.listed import Value, mean


@dataclass(frozen=True)
class Proof:
    """The certificate's policy earns at least `bounds[0]`, and none earns more than `bounds[1]`."""

    bounds: Interval
    obeys: bool
    policy: Policy
    certificate: Certificate  # with all that the hints filled in
    how: str


class ListedCheck:
    def __init__(self, optimum: Optimum, certificate: ListedCertificate) -> None:
        self._optimum, self._certificate = optimum, certificate
        self.product = Product(optimum.reference, certificate.graph)
        self.listing = listing_of(self.product, optimum)
        names = {
            name: place
            for place, name in enumerate(optimum.reference.problem.dynamics.action_names)
        }
        self._action_number = np.array(
            [*(names.get(name, len(names)) for name in certificate.actions), NO_ACTION]
        )

    def _rows(self, nodes: Array, actions: Array) -> Array:
        """Actions at nodes without rows are ignored."""
        listing, count = self.listing, len(self._action_number) - 1
        if len(actions) and not NO_ACTION <= actions.min() <= actions.max() < count:
            raise FlawError("`action` has a number that is out of range")
        rows, wanted = np.full(len(nodes), NO_ROW), self._action_number[actions]
        open_places = np.flatnonzero((actions != NO_ACTION) & listing.has_rows[nodes])
        tried, stop = (listing.row_start[nodes[open_places] + step] for step in (0, 1))
        while len(open_places):
            if (tried == stop).any():
                raise FlawError("the policy takes an action that is not applicable")
            fits = listing.action[tried] == wanted[open_places]
            rows[open_places[fits]] = tried[fits]
            open_places, tried, stop = open_places[~fits], tried[~fits] + 1, stop[~fits]
        return rows

    def at_the_start(self, values: Array) -> Value:
        own = [
            each if math.isinf(each) else Fraction(each)
            for each in values[self.product.starts].tolist()
        ]
        return (
            -math.inf
            if -math.inf in own
            else mean(list(zip(self.product.start_chances, own, strict=True)))
        )

    def proof(self, wanted: Interval, is_narrow: Callable[[Array, Array], Array]) -> Proof:
        """Hints stop narrowing a draft once its bounds are inside `wanted`."""
        if self._optimum.horizon is not None:
            return self._by_induction(wanted)
        certificate, optimum, listing = self._certificate, self._optimum, self.listing
        bounds, row, ranks = self.check_bounds(
            lambda lower: self.at_the_start(lower) >= wanted[0],
            lambda upper: self.at_the_start(upper) <= wanted[1],
        )
        is_narrow_everywhere = bool(is_narrow(self.lower, self.upper)[self.product.reached].all())
        if certificate.is_narrow_everywhere and not is_narrow_everywhere:
            raise FlawError("its bounds are not within epsilon at every node, as it says")
        lower, upper = (
            (self.lower, self.upper) if optimum.sign > 0 else (0.0 - self.upper, 0.0 - self.lower)
        )
        action = np.append(listing.action, NO_ACTION)[row]
        whole = ListedCertificate(
            certificate.graph,
            optimum.reference.problem.dynamics.action_names,
            action,
            lower,
            upper,
            is_narrow_everywhere=is_narrow_everywhere,
            **ranks,
        )
        how = f"{len(listing.paid):,} inequalities in floats rounded outwards"
        how += f", {bounds.exact_rows:,} of them again in rationals"
        interval = self.at_the_start(self.lower), self.at_the_start(self.upper)
        return Proof(interval, bounds.obeys, _TablePolicy(self.product, whole), whole, how)

    def check_bounds(
        self, is_high_enough: Callable[[Array], bool], is_low_enough: Callable[[Array], bool]
    ) -> tuple[Bounds, Array, dict[str, Any]]:
        """Proves `lower` and `upper`. Also returns the policy's rows, and the ranks."""
        certificate, listing, deadline = (
            self._certificate,
            self.listing,
            self._optimum.reference.deadline,
        )
        self.lower, self.upper, row = self._bounds(is_high_enough, is_low_enough)
        bounds, ranks = (
            Bounds(self.product, self._optimum, listing, self.lower, self.upper, row),
            {},
        )
        for name, given, demand in [
            ("escape", certificate.escape, bounds.escape_demand),
            ("loss", certificate.loss, bounds.loss_demand),
            ("rank", certificate.rank, bounds.rank_demand),
        ]:
            if len(demand.rows):
                ranks[name] = (
                    completion.ranks_for(listing, demand, deadline)
                    if given is None
                    else checked(given, name, self.product.size)
                )
                bounds.check_ranks(demand, ranks[name], name)
        return bounds, row, ranks

    def _bounds(
        self, is_high_enough: Callable[[Array], bool], is_low_enough: Callable[[Array], bool]
    ) -> tuple[Array, Array, Array]:
        """Signed, with the policy's rows."""
        certificate, listing, size = self._certificate, self.listing, self.product.size
        lower, upper = (
            checked(each, name, size, "f").astype(float)
            for each, name in [(certificate.lower, "lower"), (certificate.upper, "upper")]
        )
        lower, upper = (lower, upper) if self._optimum.sign > 0 else (-upper, -lower)
        if np.isnan(lower).any() or np.isnan(upper).any():
            raise FlawError("a bound is not a number")
        if certificate.action is None:
            with np.errstate(invalid="ignore"):
                row = completion.greedy_rows(
                    listing,
                    np.where(listing.has_rows, lower, listing.floor),
                    np.nan_to_num(upper - lower) / 64,
                )
        else:
            row = self._rows(np.arange(size), checked(certificate.action, "action", size))
        if certificate.is_draft:
            deadline = self._optimum.reference.deadline
            upper = completion.true_bound(listing, upper, None, is_low_enough, deadline)
            lower = completion.true_bound(listing, lower, row, is_high_enough, deadline)
        return lower, upper, row

    def _stages(self) -> Iterator[Array]:
        """The rows of the nodes that have any, last stage first."""
        certificate, size, horizon = (
            self._certificate,
            self.product.size,
            self._optimum.horizon or 0,
        )
        changes = np.empty((0, 3), int) if certificate.changes is None else certificate.changes
        if changes.ndim != 2 or changes.shape[1] != 3:
            raise FlawError("`changes` must have three columns")
        stages, nodes, actions = (
            checked(changes[:, n], "changes", None, below=most)
            for n, most in enumerate([horizon, size, None])
        )
        rows, changed = (
            self._rows(np.arange(size), checked(certificate.action, "action", size)),
            self._rows(nodes, actions),
        )
        order = np.argsort(stages, kind="stable")
        cuts, undone = np.searchsorted(stages[order], np.arange(horizon + 1)), []
        for stage in range(horizon):
            own = order[cuts[stage] : cuts[stage + 1]]
            undone.append((nodes[own], rows[nodes[own]]))
            rows[nodes[own]] = changed[own]
        for own, before in reversed(undone):
            yield rows[self.listing.has_rows]
            rows[own] = before

    def _by_induction(self, wanted: Interval) -> Proof:
        is_sure = (
            self._optimum.objective.endswith("probability")
            and min(abs(float(each)) for each in wanted) > 1 - 1e-15
        )
        shift = self._optimum.sign * is_sure
        induction = Induction(self.product, self._optimum, self.listing, shift)
        interval = (
            self.at_the_start(induction.lower(self._stages())) + shift,
            self.at_the_start(induction.upper()) + shift,
        )
        whole = replace(self._certificate, is_draft=False)
        return Proof(
            interval,
            induction.obeys(self._stages()),
            _TablePolicy(self.product, whole),
            whole,
            "backward induction in floats rounded outwards",
        )


class _TablePolicy(Policy):
    """The certificate's policy, to hold a solution's own against. Its action is "" where any will
    do."""

    def __init__(self, product: Product, certificate: ListedCertificate) -> None:
        self._product, self._certificate = product, certificate
        self._number = functools.cache(lambda state: int(product.listed_numbers([state])[0]))

    def _over(self, nodes: Array, state: State) -> int:
        return next(iter(nodes[self._product.state[nodes] == self._number(state)].tolist()), -1)

    def start(self, state: State) -> tuple[int, int]:
        return self._over(self._product.starts, state), 0

    def advance(self, node: object, state: State) -> tuple[int, int]:
        assert isinstance(node, tuple)
        first, stop = self._product.entry_start[self._product.row_start[node[0] : node[0] + 2]]
        return self._over(self._product.target[first:stop], state), node[1] + (
            self._certificate.changes is not None
        )

    def action(self, node: object) -> str:
        assert isinstance(node, tuple)
        certificate, (number, stage) = self._certificate, node
        assert certificate.action is not None
        action = certificate.action[number] if self._product.expanded[number] else NO_ACTION
        for _, _, later in self._changes(number, stage):
            action = later
        return "" if action == NO_ACTION else certificate.actions[action]

    def _changes(self, node: int, stage: int) -> list[list[int]]:
        if self._certificate.changes is None:
            return []
        ordered, nodes = self._by_node
        own: list[list[int]] = ordered[slice(*np.searchsorted(nodes, [node, node + 1]))].tolist()
        return [each for each in own if each[0] <= stage]

    @functools.cached_property
    def _by_node(self) -> tuple[Array, Array]:
        changes = np.asarray(self._certificate.changes)
        ordered = changes[np.lexsort((changes[:, 0], changes[:, 1]))]
        return ordered, np.ascontiguousarray(ordered[:, 1], np.int64)
