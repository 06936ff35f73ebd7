"""What a listed certificate proves about each node of its graph.

The steps are `product_of`, `NormalForm`, and then `Inequalities` or `by_induction`. They are
apart so that the hints can fill in, between two steps, what a certificate leaves out.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from nmrdp.model.certificate import Array, ListedCertificate

from . import inequalities
from .arrays import MISSING, checked
from .context import Context
from .findings import require
from .horizon import induct, obeys_throughout
from .intervals import as_fractions, can_round_upward
from .normal_form import NormalForm
from .policies import policy_rows, policy_stages
from .product import Product


@dataclass(frozen=True)
class NodeBounds:
    """Proved, for each node that runs reach. Values are signed, and less `origin`.

    No policy of the product earns more than `upper`. The certificate's policy earns at least
    `lower`, and where it `obeys` it violates nothing. The `later` bounds are for stage 1.
    """

    form: NormalForm
    lower: Array
    upper: Array
    obeys: Array
    later_lower: Array
    later_upper: Array
    how: str
    origin: int = 0


def product_of(context: Context, certificate: ListedCertificate) -> Product:
    """The checked graph, in fractions if the certificate has any, or if floats cannot be used."""
    bounds = [each for each in (certificate.lower, certificate.upper) if each is not None]
    exactly = any(each.dtype == object for each in bounds) or not can_round_upward()
    return Product(context, certificate.graph, exactly=exactly)


def signed_bounds(form: NormalForm, certificate: ListedCertificate) -> tuple[Array, Array]:
    """The certificate's L and U, turned so that more is better."""
    lower = _checked_values(form.product, certificate.lower, "lower")
    upper = _checked_values(form.product, certificate.upper, "upper")
    return (lower, upper) if form.task.sign == 1 else (-upper, -lower)


def _checked_values(product: Product, given: object, name: str) -> Array:
    values = checked(given, name, "fO" if product.exactly else "f", product.size)
    if values.dtype == object:
        require([type(each) in (Fraction, float) for each in values], "a bound is not a number")
    else:
        values = values.astype(float)
    require(values == values, "a bound is not a number")
    return as_fractions(values.tolist()) if product.exactly else values


def _arithmetic(product: Product) -> str:
    return "in fractions" if product.exactly else "in floats rounded outwards"


class Inequalities:
    """A certificate whose inequalities hold. Its bounds are true if ranks meet its `demands`."""

    def __init__(self, form: NormalForm, certificate: ListedCertificate) -> None:
        require(form.task.horizon is None, "bounds by node do not hold of a horizon")
        self._form = form
        self._lower, self._upper = signed_bounds(form, certificate)
        nodes = np.arange(form.product.size)
        self._policy = policy_rows(form.product, certificate.actions, nodes, certificate.action)
        demands = inequalities.upper_demands(form, self._upper)
        demands |= inequalities.lower_demands(form, self._lower, self._policy)
        self.demands = {name: demand for name, demand in demands.items() if len(demand.rows)}

    def with_ranks(self, ranks: Mapping[str, object]) -> NodeBounds:
        """The bounds, if these ranks meet the demands."""
        form = self._form
        for name, demand in self.demands.items():
            rank = checked(ranks.get(name), name, "iu", form.product.size)
            inequalities.check_ranks(form, demand, rank, name)
        obeys = (self._policy != MISSING) | form.is_safe  # as the policy is closed
        how = f"{len(form.rows):,} inequalities {_arithmetic(form.product)}"
        return NodeBounds(form, self._lower, self._upper, obeys, self._lower, self._upper, how)


def by_induction(
    form: NormalForm, certificate: ListedCertificate, *, is_nearly_sure: bool = False
) -> NodeBounds:
    """The bounds under a horizon. If the certificate has no policy, they are for the best one.

    If a probability `is_nearly_sure`, what it lacks of 1 is bounded instead, which is more precise.
    """
    task = form.task
    require(task.horizon is not None, "backward induction needs a horizon")
    stages = None
    if certificate.action is not None:
        stages = policy_stages(form.product, certificate, task.horizon or 0)
    origin = form.scoring.met if is_nearly_sure else 0  # which is 0 for all but a probability
    lower, later_lower = induct(form, -1, stages, origin)
    upper, later_upper = induct(form, 1, None, origin)
    obeys = obeys_throughout(form, stages)
    how = f"backward induction {_arithmetic(form.product)}"
    return NodeBounds(form, lower, upper, obeys, later_lower, later_upper, how, origin)
