"""Connects the planner to the fuzzer in `oracle.fuzz`.

The fuzzer draws small random problems, and has the oracle judge the planner's answers on them. To
stay independent it imports nothing of the planner. It is handed `PRODUCT` instead, which holds the
public API and a few hooks. `run_campaign` spreads batches of problems over worker processes, and
`assert_correct` runs one batch in this process, usually on a user's own translator or solver.
"""

import contextlib
import importlib
import io
import json
import os
import sys
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from hypothesis.configuration import set_hypothesis_home_dir

from nmrdp.api.options import DEFAULT_EPSILON, check_positive, solvable_task
from nmrdp.api.own_oracle import oracle_module
from nmrdp.api.thresholds import as_if_large
from nmrdp.model import InputError, LimitError, Problem
from nmrdp.model.library_lock import with_library_lock
from nmrdp.native.object_cache import cache_folder, writable_folder
from nmrdp.runtime.isolation import Job
from nmrdp.runtime.plugins import leave_note, load_function
from nmrdp.runtime.workers import Workers
from nmrdp.solvers import compatibility
from nmrdp.writers.files import write_text

# Both branches bind the same names; `own_oracle.py` says why a plain import will not do.
if TYPE_CHECKING:
    from oracle.fuzz import campaign as harness
    from oracle.fuzz.product import Product
else:
    harness = oracle_module("fuzz.campaign")
    Product = oracle_module("fuzz.product").Product

# A worker that takes longer than this over one batch is taken to hang.
_BATCH_SECONDS = 3600.0
# Unless NMRDP_NATIVE is set, batches cycle through these ways to run the kernels: compiled with
# checked indices, compiled, and interpreted.
_KERNEL_MODES = ("checked", "always", "checked", "never")
# How many times longer the planner may take when Python interprets all its kernels.
_INTERPRETED_PATIENCE = 10


def _fits(method: str, solver: str, problem: Problem) -> bool:
    """Returns whether `solve` should accept this method and solver for the problem."""
    if method != "auto" and method not in compatibility.fitting_methods(problem):
        return False
    task = solvable_task(problem)
    return solver == "auto" or solver in compatibility.fitting_solvers(problem, method, task)


def _run_command(words: Sequence[str]) -> dict[str, Any]:
    """Runs the command line in this process, and returns the JSON that it prints."""
    program = importlib.import_module("nmrdp.cli").nmrdp  # by name, as it lies above this layer
    output = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(io.StringIO()):
        program([*words, "--json"], standalone_mode=False)
    answer: dict[str, Any] = json.loads(output.getvalue())
    return answer


def _approaches() -> list[tuple[str, str]]:
    """Returns every pair (method, solver) that fits some problem."""
    pairs = [("auto", "auto")]
    for solver, fit in compatibility.SOLVER_FITS.items():
        pairs += [(method, solver) for method in fit.methods]
    return pairs


PRODUCT = Product(
    # The package exports `assert_correct` from here, so this module must not import it in return.
    # It need not: Python has loaded a package before any of its modules.
    api=sys.modules["nmrdp"],
    methods=list(compatibility.METHOD_FITS),
    structured=compatibility.STRUCTURED,
    approaches=_approaches(),
    searches=compatibility.SEARCHES,
    fits=_fits,
    as_if_large=as_if_large,
    command=_run_command,
    load_function=load_function,
    write_text=write_text,
    patience=_INTERPRETED_PATIENCE if os.environ.get("NMRDP_NATIVE") == "never" else 1,
)


def batch_in_worker(**batch: Any) -> dict[str, Any]:
    """Runs one batch of a campaign, and returns its result. A worker process calls this by name."""
    # Hypothesis would otherwise leave its files in the user's working folder.
    cache = writable_folder() or cache_folder()
    set_hypothesis_home_dir(cache / "hypothesis")
    return harness.batch_as_json(PRODUCT, announce=leave_note, **batch)


def _worker_job(batch: dict[str, Any], is_ours: bool) -> Job:
    """Returns the job that runs a batch. Only our own code has kernels whose mode is varied."""
    function = f"{__name__}:batch_in_worker"
    if not is_ours:
        return Job(function, batch, _BATCH_SECONDS)
    mode = os.environ.get("NMRDP_NATIVE") or _KERNEL_MODES[batch["seed"] % len(_KERNEL_MODES)]
    return Job(function, batch, _BATCH_SECONDS, environment={"NMRDP_NATIVE": mode})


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
    """Runs a campaign on the workers, and gathers its results and failures in `campaign`.

    Args:
        campaign: What to fuzz.
        workers: The processes that run the batches.
        count: The number of problems to draw, or None for no limit.
        seconds: How long to go on starting batches, or None for no limit.
        seed: The seed from which the problems are drawn.
        keep_going: Whether to go on after the first failure.
        on_progress: Called after each batch.

    Raises:
        InputError: If an option, or the name of a user's function, is wrong.
        LimitError: If a worker fails before it has begun on any problem.
    """
    check_positive(count=count, time=seconds)
    campaign.target.subjects(PRODUCT)  # so that a bad name fails once here, and not in each worker
    started = time.monotonic()
    is_ours = campaign.target.is_ours
    tasks = (_worker_job(batch, is_ours) for batch in campaign.batches(count, seconds, seed))
    for _, outcome in workers.run(tasks):
        if outcome.status == "ok":
            campaign.add(PRODUCT, outcome.result)
        elif workers.is_stopping:
            continue  # the worker was asked to stop before it had a result
        elif outcome.note:  # the worker died, and its note holds the problem that it was on
            campaign.save(PRODUCT, "the process", outcome.message, outcome.note)
        else:
            error_type = InputError if outcome.exit_code == InputError.exit_code else LimitError
            raise error_type(f"a worker failed: {outcome.message}")
        if campaign.failures and not keep_going:
            workers.stop()
        on_progress()
    campaign.seconds = time.monotonic() - started
    campaign.was_interrupted = workers.was_interrupted


@with_library_lock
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
    """Tests a translator or a solver on small random problems, with the oracle as the judge.

    This is for a test suite. Your function may raise `NotImplementedError` to decline a problem,
    and a warning then says how many it declined. If you give no function, ours are tested.

    Args:
        translator: A function from a `Problem` to an equivalent `MDP`, or its name in the form
            `"module:function"`. By default no translator is tested.
        solver: A function from a `Problem` to a `Solution` or to the optimal value, or its name in
            the same form. By default no solver is tested.
        count: The number of problems to draw. The default is 200.
        seed: The seed from which they are drawn. The default is 0.
        logics: The logics of the rewards, from `"pltl"`, `"fltl"`, `"ltlf"` and `"machine"`. By
            default your function gets PLTL alone.
        features: What else the problems may have, from `"control"`, `"preconditions"`,
            `"action-rewards"`, `"horizon"`, `"undiscounted"`, `"goals"`, `"explicit"`, `"commands"`
            and `"refusals"`. By default your function gets none of these.
        minimal: Whether the translator's MDP must also be minimal. The default is False.
        epsilon: How far from the optimum the solver may be. The default is 1e-6.

    Raises:
        AssertionError: If the oracle finds a fault, or over nine problems in ten are declined. For
            a fault, the message has the smallest failing problem that was found, as a world file.
        InputError: If an option is invalid.

    Example:
        >>> import nmrdp
        >>> nmrdp.assert_correct(translator=nmrdp.translate, minimal=True, count=5)
    """
    __tracebackhide__ = True  # pytest then reports the failure at the caller's line
    check_positive(count=count)
    target = harness.Target(translator, solver, logics, features, minimal, epsilon=epsilon)
    harness.assert_passes(PRODUCT, target, count, seed)
