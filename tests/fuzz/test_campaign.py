"""Tests the fuzzing harness: that it catches wrong code, passes right code, and ends cleanly."""

import contextlib
import itertools
import json
import math
import random
import shlex
import signal
import subprocess
import time
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import pytest
from hypothesis import given, settings

import nmrdp
from nmrdp.api.fuzzing import PRODUCT
from nmrdp.solvers.compatibility import METHODS, SOLVERS
from oracle import strategies
from oracle.fuzz.batch import Batch, judge_all
from oracle.fuzz.campaign import Target, assert_passes
from oracle.fuzz.judge import Judge, Subject, with_explicit_dynamics
from oracle.fuzz.subjects import own_subjects
from tests.mutants.bugs import MUTANTS
from tests.support import EXAMPLES, NMRDP, ROOT

BUGGY = (EXAMPLES / "my_translator.py").read_text()


def test_generated_problems_often_reach_the_interesting_cases():
    seen = Counter()

    @settings(max_examples=200)
    @given(strategies.problems())
    def count(problem):
        mdp = nmrdp.translate(problem)
        states = {state.true for state in mdp.states}
        seen["all"] += 1
        seen["history"] += len({(s.true, s.reward) for s in mdp.states}) > len(states)
        seen["unreachable"] += len(states) < 2 ** len(problem.propositions)
        seen["negative"] += any(state.reward < 0 for state in mdp.states)
        rows = [list(state.transitions.values()) for state in mdp.states]
        seen["ties"] += any(len(set(own)) < len(own) for own in rows)
        try:
            free = nmrdp.solve(replace(problem, control=()), init=mdp.states[0].true).value
            seen["binding"] += abs(nmrdp.solve(problem).value - free) > 1e-4
        except nmrdp.NoPolicyError:
            seen["no policy"] += 1

    count()
    shares = {
        "history": 0.25,
        "unreachable": 0.2,
        "negative": 0.1,
        "ties": 0.2,
        "binding": 0.06,
        "no policy": 0.01,
    }
    assert all(seen[case] >= share * seen["all"] for case, share in shares.items()), seen


def test_every_method_and_solver_is_in_the_campaign():
    words = {word.rstrip(",") for subject in own_subjects(PRODUCT) for word in subject.name.split()}
    assert words >= {*METHODS, *SOLVERS}


def test_the_guide_catches_its_bug_and_the_replay_passes_once_it_is_fixed(tmp_path):
    (tmp_path / "my_translator.py").write_text(BUGGY)
    command = [
        *NMRDP,
        "fuzz",
        "--translator",
        "my_translator:translate",
        "--count",
        "400",
        "--jobs",
        "1",
        "--json",
    ]
    found = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert found.returncode == 1
    (failure,) = json.loads(found.stdout)["failures"]
    (reward,) = nmrdp.load(tmp_path / failure["path"]).rewards
    assert "snc" in str(reward.formula)
    assert reward.formula.size <= 6
    replay = [*NMRDP, *shlex.split(failure["replay"])[1:]]
    assert subprocess.run(replay, cwd=tmp_path, capture_output=True).returncode == 1
    (tmp_path / "my_translator.py").write_text(
        BUGGY.replace("any(a) and (before is None or f in past)", "any(a) and f in past")
    )
    assert subprocess.run(replay, cwd=tmp_path, capture_output=True).returncode == 0


def test_the_pytest_helper_passes_what_is_right_and_fails_what_is_wrong():
    nmrdp.assert_correct(
        translator=nmrdp.translate, solver=lambda p: nmrdp.solve(p).value, count=25, minimal=True
    )
    with pytest.raises(AssertionError, match="outside the claimed"):
        nmrdp.assert_correct(solver=lambda problem: nmrdp.solve(problem).value + 0.001)


def test_declining_everything_is_no_pass():
    def declines(problem):
        raise NotImplementedError

    with pytest.raises(AssertionError, match="nothing was checked"):
        nmrdp.assert_correct(translator=declines, count=5)


def test_declines_are_counted_and_nearly_all_is_too_many():
    calls = itertools.count()

    def accepting_one_in(odds):
        def translator(problem):
            if next(calls) % odds:
                raise NotImplementedError
            return nmrdp.translate(problem)

        return translator

    with pytest.raises(AssertionError, match="next to nothing was checked: translator declined"):
        nmrdp.assert_correct(translator=accepting_one_in(30), count=20)
    with pytest.warns(nmrdp.NmrdpWarning, match=r"declined \d+ problems, and passed on 10"):
        nmrdp.assert_correct(translator=accepting_one_in(2), count=10)


class Unfinished(nmrdp.Policy):
    def start(self, state):
        return 0

    def advance(self, node, state):
        raise NotImplementedError

    def action(self, node):
        return "a"


def wrong_when_deep(problem):
    return nmrdp.solve(problem).value + any("prv^5" in str(r.formula) for r in problem.rewards)


@pytest.mark.parametrize(
    ("solver", "cause"),
    [
        (lambda _: nmrdp.Solution(0.0, -math.inf, math.inf, False, None), "does not converge"),
        (lambda p: replace(nmrdp.solve(p), lower=-1e6, epsilon=1e9), "wider than epsilon"),
        (lambda p: nmrdp.solve(p, discount=0.25), "is for discount 0.25"),
        (lambda p: nmrdp.solve(p, horizon=3), "the horizon"),
        (lambda p: replace(nmrdp.solve(p), policy=Unfinished()), "NotImplementedError"),
        (wrong_when_deep, "outside the claimed"),
    ],
)
def test_a_solver_that_claims_nothing_or_answers_another_question_fails(solver, cause):
    with pytest.raises(AssertionError, match=cause):
        assert_passes(PRODUCT, Target(solver=solver, shrink=False), 2000, 0)


def test_a_looser_epsilon_is_the_callers_to_give():
    nmrdp.assert_correct(solver=lambda p: nmrdp.solve(p).value + 0.005, count=10, epsilon=0.01)


def test_ctrl_c_ends_the_pytest_helper_even_if_the_subject_swallows_it():
    def swallows(problem):
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return 777.0

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            nmrdp.assert_correct(solver=swallows)
    finally:
        signal.signal(signal.SIGINT, before)


def test_lowered_thresholds_make_auto_choose_every_solver_for_a_small_problem():
    problem = nmrdp.load(EXAMPLES / "oven.pltl")
    chosen = set()
    for seed in range(40):
        with PRODUCT.as_if_large(random.Random(seed)):
            chosen.add(nmrdp.solve(problem, discount=0.5).solver)
    assert chosen == {"pi", "topological", "spudd", "factored", "lao-vi"}


def test_an_interrupted_campaign_keeps_what_it_found(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import pathlib, time\ncalls = []\n"
        "def solve(problem):\n"
        "    if calls: pathlib.Path('shrinking').touch(); time.sleep(60)\n"
        "    calls.append(problem)\n"
        "    return 1234.5\n"
    )
    process = subprocess.Popen(
        [*NMRDP, "fuzz", "--solver", "slow:solve", "--jobs", "1"],
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not (tmp_path / "shrinking").exists() and process.poll() is None:
        time.sleep(0.1)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 1
    assert len(list((tmp_path / "fuzz-failures").glob("*.world"))) == 1


def test_the_problem_that_kills_a_worker_is_saved(cli, tmp_path):
    (tmp_path / "fatal.py").write_text("import os\ndef solve(problem): os.abort()")
    result = cli("fuzz", "--solver", "fatal:solve", "--count", 5, "--json")
    (failure,) = json.loads(result.stdout)["failures"]
    assert (result.exit_code, failure["subject"]) == (1, "the process")
    assert nmrdp.load(failure["path"]).rewards


def test_a_function_that_cannot_be_loaded_is_bad_input(cli):
    result = cli("fuzz", "--solver", "nowhere:solve")
    assert result.exit_code == 2
    assert "cannot load nowhere:solve" in result.stderr


@pytest.mark.parametrize("mutant", MUTANTS, ids=[mutant.name for mutant in MUTANTS])
def test_each_mutant_still_applies(mutant):
    source = (ROOT / mutant.file).read_text()
    assert source.count(mutant.right) == 1
    compile(source.replace(mutant.right, mutant.wrong), mutant.file, "exec")


def test_fewer_subjects_a_problem_still_cover_every_group():
    batch = Target(most_subjects=2).run(PRODUCT, 25, 0)
    assert 25 < batch.runs.total() <= 50
    subjects = own_subjects(PRODUCT)
    assert {s.group for s in subjects if s.name in batch.runs} == {s.group for s in subjects}


def test_costs_that_cancel_need_not_converge_to_a_relative_epsilon():
    problem = nmrdp.parse("""goal: p  objective: min-cost
        action a endaction  action c p (1) $ (-1) endaction
        [r, 1]? p fut (~p and $)""")
    assert not nmrdp.solve(problem).converged
    assert nmrdp.evaluate(problem, lambda _: "c") == pytest.approx(0, abs=1e-12)
    assert Target(features=["goals"]).replay(PRODUCT, problem)[0] is None


@pytest.mark.parametrize(("cost", "is_excused"), [(-1, True), (-2, False)])
def test_only_a_start_whose_costs_cancel_is_excused_from_converging(cost, is_excused):
    problem = nmrdp.parse(f"""goal: p  objective: min-cost
        action a endaction  action c p (1) $ ({cost}) endaction
        [r, 1]? p fut (~p and $)""")
    assert Judge(problem).may_cancel == is_excused


def test_time_that_subjects_take_is_not_taken_from_the_oracle(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("oracle.meaning.limits.time", clock)

    def slow_solver(problem):
        clock.now += 1000
        return nmrdp.solve(problem)

    def slow_reader(judge, _):
        assert judge.reference.deadline.check() > 0
        clock.now += 1000

    subjects = [
        *[Subject("reader", "reader", "reader", slow_reader)] * 2,
        Subject("solver", "solver", "solver", lambda judge, _: judge.solver(slow_solver, 1e-6)),
    ]
    problem = nmrdp.parse("action a p (0.5) endaction [r, 1]? prv p")
    batch = Batch()
    assert judge_all(problem, subjects, batch, variant="", depth=0) is None
    assert batch.runs == {"reader": 2, "solver": 1}


def test_a_subject_that_hangs_is_a_fault():
    hangs = Subject("hangs", "solver", "solver", lambda *_: time.sleep(60), seconds=1)
    problem = nmrdp.parse("action a endaction")
    assert "no answer in 1 s" in judge_all(problem, [hangs], Batch(), variant="", depth=0).fault


def test_patience_with_interpreted_kernels_is_not_extended_to_a_users_function():
    patient = replace(PRODUCT, patience=10)
    assert {each.seconds for each in Target().subjects(patient)} == {900}
    assert {each.seconds for each in Target(solver=nmrdp.solve).subjects(patient)} == {90}


def test_mending_a_rounded_probability_is_not_taken_for_damage():
    problem = nmrdp.parse("""propositions: p, q, r  discount 0.5
        action a p (r (0.5) (0)) q (0) endaction
        [r0, -1]? p and ~ prv pdi p  [r1, 1]? prv ~ p  [r2, 1]? ~ p""")
    subjects = [each for each in own_subjects(PRODUCT) if each.name == "the oracle in arrays"]
    batch = Batch()
    assert judge_all(problem, subjects, batch, variant="commands", depth=0) is None
    assert batch.runs.total() == 1


def test_costs_that_cancel_elsewhere_leave_a_goal_state_exact():
    problem = nmrdp.parse("""propositions: p  horizon 1  goal: p  objective: min-cost
        action a $ (1) endaction  [r0, -1]? $""")
    assert nmrdp.solve(with_explicit_dynamics(problem), all_states=True).converged
    assert Target(features=["goals", "explicit"]).replay(PRODUCT, problem)[0] is None
