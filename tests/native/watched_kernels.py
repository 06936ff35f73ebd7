"""Runs every kernel interpreted, watching for what would be undefined once compiled."""

import random
import sys
from fractions import Fraction
from unittest import mock

import nmrdp
from nmrdp.api.thresholds import as_if_large
from nmrdp.api.warm_up import compile_kernels
from nmrdp.diagrams import add
from nmrdp.native.dispatch import _KERNELS
from nmrdp.solvers import auto
from tests.solvers.test_goals import RISKY, ring
from tests.support import EXAMPLES, approaches

RAN = set()


class Forwards:
    def __init__(self, view):
        self.view = view

    def __len__(self):
        return len(self.view)

    def __getitem__(self, index):
        assert index >= 0
        return self.view[index]

    def __setitem__(self, index, value):
        assert index >= 0
        self.view[index] = value


def wrap(argument):
    if isinstance(argument, tuple):
        return type(argument)(*map(wrap, argument))
    return Forwards(argument) if isinstance(argument, memoryview) else argument


def watch(frame, event, value):
    for name, local in frame.f_locals.items():
        assert type(local) is not int or -(2**63) <= local < 2**63, (frame, name)
    return watch


def watched(function):
    def run(*arguments):
        RAN.add(function.__name__)
        sys.settrace(watch)
        try:
            return function(*map(wrap, arguments))
        finally:
            sys.settrace(None)

    return run


compile_kernels()  # for the imports
for kernel in _KERNELS:
    kernel.function = watched(kernel.function)
add._FIRST_CAPACITY = 16
problem = nmrdp.load(EXAMPLES / "oven.pltl")
for method, solver in approaches(problem):
    if method in ("minimal", "pltlstr"):
        nmrdp.solve(problem, method=method, solver=solver, discount=0.3, epsilon=0.01)
nmrdp.translate(nmrdp.domains.generate("onoff", n=2, reward="unreachable-goal"))
nmrdp.solve(problem, horizon=3)
with mock.patch.object(auto, "_SMALL_TRANSITIONS", 0):
    nmrdp.solve(nmrdp.domains.generate("onoff", n=3, reward="ago"), discount=0.3)
nmrdp.translate(nmrdp.domains.generate("expon", n=8))
nmrdp.solve(nmrdp.load(EXAMPLES / "rover.prism"), goal="{place / 2 > 2}")
nmrdp.solve(nmrdp.load(EXAMPLES / "kitchen.pddl"), solver="lao-vi")
nmrdp.solve(problem, discount=0.3)
nmrdp.solve(ring(3, Fraction(1, 8)), goal="won")
nmrdp.solve(nmrdp.load(EXAMPLES / "parcel.world"))
for seed in range(6):
    with as_if_large(random.Random(seed)):
        nmrdp.solve(problem, solver="topological", discount=0.3, epsilon=0.01)
        for objective in ("max-probability", "min-steps"):
            nmrdp.solve(nmrdp.parse(RISKY), goal="g and prv broken", objective=objective)
assert {kernel.__name__ for kernel in _KERNELS} == RAN, {k.__name__ for k in _KERNELS} - RAN
