"""Runs every kernel interpreted, watching for what would be undefined once compiled."""

import sys

import nmrdp
from nmrdp.api.warm_up import compile_kernels
from nmrdp.diagrams import add
from nmrdp.native.dispatch import _KERNELS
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
assert {kernel.__name__ for kernel in _KERNELS} == RAN, RAN
