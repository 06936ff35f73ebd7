"""Reads a certificate's policy, and checks that a `Policy` object acts by it.

A certificate names an action for each node. Here that becomes a *row* of the product, which is a
node with one applicable action. So this checks the first part of hypothesis L1 of docs/proof.md:
the policy's actions apply.
"""

import functools
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from nmrdp.model import Policy
from nmrdp.model.certificate import NO_ACTION, Array, ListedCertificate

from .arrays import MISSING, checked_indices
from .findings import require
from .horizon import Stages
from .product import Product

Actor = tuple[Policy, Sequence[Hashable]]  # an object, and its own node for each of a product's


def policy_rows(product: Product, names: Sequence[str], nodes: Array, actions: object) -> Array:
    """Returns the row for each node's action, or MISSING if it has none.

    `actions` are places in `names`. An action at a node that is not inner is ignored. Raises
    `FlawError` if any other does not apply.
    """
    places = checked_indices(actions, "action", range(NO_ACTION, len(names)), len(nodes))
    known = product.context.action_number
    # A name that the problem lacks gets a number that no row has.
    numbers = np.array([known.get(name, len(known)) for name in names], np.int64)
    acts = (places != NO_ACTION) & product.is_inner[nodes]
    rows = np.full(len(nodes), MISSING)
    rows[acts] = product.rows.find(nodes[acts], numbers[places[acts]])
    require(rows[acts] != MISSING, "the policy takes an action that is not applicable")
    return rows


def policy_stages(product: Product, certificate: ListedCertificate, horizon: int) -> Stages:
    """Returns a function that yields the policy's rows at each stage, from the last to the first.

    The policy at a stage is the certificate's `action`, with the `changes` up to that stage
    applied. Each change is a triple of a stage, a node, and the node's action from then on.
    """
    changes = np.zeros((0, 3), int) if certificate.changes is None else certificate.changes
    require(changes.shape[1:] == (3,), "`changes` must have three columns")
    changes = changes[np.argsort(changes[:, 0], kind="stable")]
    stages = checked_indices(changes[:, 0], "changes", range(horizon))
    nodes = checked_indices(changes[:, 1], "changes", range(product.size))
    changed = policy_rows(product, certificate.actions, nodes, changes[:, 2])
    first = policy_rows(product, certificate.actions, np.arange(product.size), certificate.action)
    # The changes of a stage are those from `cuts[stage]` up to `cuts[stage + 1]`.
    cuts = np.searchsorted(stages, np.arange(horizon + 1))

    def last_stage_first() -> Iterator[Array]:
        """Yields the rows of the inner nodes, in the order that backward induction needs.

        Changes run forwards in time, and a table for every stage would be too large. So the first
        loop applies them all and keeps an undo log, `replaced`. That leaves the policy of the last
        stage. The second loop undoes the changes, one stage at a time.
        """
        rows = first.copy()
        replaced = np.empty_like(changed)
        for stage in range(horizon):
            own = slice(*cuts[stage : stage + 2])
            replaced[own] = rows[nodes[own]]
            rows[nodes[own]] = changed[own]
        for stage in reversed(range(horizon)):
            yield rows[product.is_inner]
            own = slice(*cuts[stage : stage + 2])
            rows[nodes[own]] = replaced[own]

    return last_stage_first


def check_follows(product: Product, actor: Actor) -> None:
    """Checks that the object takes the product's one action at each node, on every run.

    The actor lists the memory that the object should have at each node. If that is right at the
    starts and is kept along every edge, then by induction it is right on every run. This assumes
    that the object depends on its arguments alone.
    """
    policy, memories = actor
    flaw = "the policy is not the one that was checked"
    require(product.is_restricted and len(memories) == product.size, flaw)
    state_at = functools.cache(product.state_at)
    names = product.context.problem.dynamics.action_names
    rows = product.rows
    require([policy.start(state_at(n)) == memories[n] for n in product.starts.tolist()], flaw)
    for node, action in zip(rows.owner.tolist(), rows.action.tolist(), strict=True):
        require(policy.action(memories[node]) == names[action], flaw)
    edges = np.column_stack([rows.by_entry(rows.owner), rows.target])
    for node, target in edges[product.is_inner[rows.target]].tolist():
        product.context.deadline.check("following the policy")
        require(policy.advance(memories[node], state_at(target)) == memories[target], flaw)
