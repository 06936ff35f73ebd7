"""A problem written out as nodes and choices."""

from collections.abc import Sequence
from fractions import Fraction

Choice = tuple[Fraction, Sequence[tuple[int, Fraction]]]  # the reward, and the successors
Model = Sequence[Sequence[Choice]]  # by node, from node 0; one without choices is a violation
