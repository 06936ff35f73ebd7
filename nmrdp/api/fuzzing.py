"""Hands the product, and worker processes, to the harness in `oracle.fuzz`."""

import contextlib
import importlib
import io
import json
import os
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from hypothesis.configuration import set_hypothesis_home_dir

import nmrdp
from nmrdp.api.options import DEFAULT_EPSILON, check_positive, solvable_task
from nmrdp.api.own_oracle import oracle_module
from nmrdp.api.thresholds import as_if_large
from nmrdp.model import InputError, LimitError, Problem
from nmrdp.model.library_lock import in_turn
from nmrdp.native.object_cache import cache_folder, writable_folder
from nmrdp.runtime.isolation import Task
from nmrdp.runtime.plugins import leave_note, load_function
from nmrdp.runtime.workers import Workers
from nmrdp.solvers import compatibility
from nmrdp.writers.files import write_text

if TYPE_CHECKING:
    from oracle.fuzz import campaign as harness
    from oracle.fuzz.product import Product
else:
    harness = oracle_module("fuzz.campaign")
    Product = oracle_module("fuzz.product").Product

_BATCH_SECONDS = 3600.0
# How the batches run their kernels, in turn, unless NMRDP_NATIVE says.
_KERNEL_MODES = ("checked", "always", "checked", "never")


def _fits(method: str, solver: str, problem: Problem) -> bool:
    if method != "auto" and method not in compatibility.fitting_methods(problem):
        return False
    task = solvable_task(problem)
    return solver == "auto" or solver in compatibility.fitting_solvers(problem, method, task)


def _command(words: Sequence[str]) -> dict[str, Any]:
    program = importlib.import_module("nmrdp.cli").nmrdp  # by name, as it lies above this layer
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        program([*words, "--json"], standalone_mode=False)
    answer: dict[str, Any] = json.loads(out.getvalue())
    return answer


PRODUCT = Product(
    api=nmrdp,
    methods=list(compatibility.METHOD_FITS),
    structured=compatibility.STRUCTURED,
    approaches=[
        ("auto", "auto"),
        *(
            (method, solver)
            for solver, fit in compatibility.SOLVER_FITS.items()
            for method in fit.methods
        ),
    ],
    searches=compatibility.SEARCHES,
    fits=_fits,
    as_if_large=as_if_large,
    command=_command,
    load_function=load_function,
    write_text=write_text,
    patience=10 if os.environ.get("NMRDP_NATIVE") == "never" else 1,  # Python runs the kernels
)


def batch_in_worker(**batch: Any) -> dict[str, Any]:
    set_hypothesis_home_dir(
        (writable_folder() or cache_folder()) / "hypothesis"
    )  # rather than the user's own folder
    return harness.batch_as_json(PRODUCT, announce=leave_note, **batch)


def _task(batch: dict[str, Any], is_ours: bool) -> Task:
    function = f"{__name__}:batch_in_worker"
    if not is_ours:
        return Task(function, batch, _BATCH_SECONDS)
    mode = os.environ.get("NMRDP_NATIVE") or _KERNEL_MODES[batch["seed"] % len(_KERNEL_MODES)]
    return Task(function, batch, _BATCH_SECONDS, environment={"NMRDP_NATIVE": mode})


def run_campaign(
    campaign: harness.Campaign,
    workers: Workers,
    *,
    count: int | None,
    seconds: float | None,
    seed: int,
    keep_going: bool = False,
    on_progress: Callable[[], object] = lambda: None,
) -> None:
    check_positive(count=count, time=seconds)
    campaign.target.subjects(PRODUCT)  # a bad name fails here, once
    started = time.monotonic()
    is_ours = campaign.target.is_ours
    for _, outcome in workers.run(
        _task(each, is_ours) for each in campaign.batches(count, seconds, seed)
    ):
        if outcome.status == "ok":
            campaign.add(PRODUCT, outcome.result)
        elif workers.is_stopping:
            continue  # it was asked to stop before it had anything
        elif outcome.note:
            campaign.save(PRODUCT, "the process", outcome.message, outcome.note)
        else:
            kind = InputError if outcome.exit_code == InputError.exit_code else LimitError
            raise kind(f"a worker failed: {outcome.message}")
        if campaign.failures and not keep_going:
            workers.stop()
        on_progress()
    campaign.seconds = time.monotonic() - started
    campaign.was_interrupted = workers.was_interrupted


@in_turn
def assert_correct(
    *,
    translator: str | Callable[[Problem], Any] | None = None,
    solver: str | Callable[[Problem], Any] | None = None,
    count: int = 200,
    seed: int = 0,
    logics: Sequence[str] = (),
    features: Sequence[str] = (),
    minimal: bool = False,
    epsilon: float = DEFAULT_EPSILON,
) -> None:
    """For a test suite: raises `AssertionError`, with a shrunk world, if the oracle finds a fault.

    A translator maps a `Problem` to an `MDP`; a solver, to a `Solution` or to the optimal value,
    within `epsilon`. Problems that are declined are counted in a warning; over nine in ten fail.
    """
    __tracebackhide__ = True
    check_positive(count=count)
    target = harness.Target(translator, solver, logics, features, minimal, epsilon=epsilon)
    harness.assert_passes(PRODUCT, target, count, seed)
