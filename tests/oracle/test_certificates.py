"""Certificate files prove a solution without solving, and damaged ones prove nothing."""

import io
import json
import math
import zipfile
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings

import nmrdp
import oracle
from nmrdp import domains
from nmrdp.model import task_of
from nmrdp.readers.certificate import read_certificate
from oracle import strategies
from oracle.checker.proof import check
from oracle.meaning import Deadline
from oracle.verdicts.answers import check_certified
from tests.support import EXAMPLES, ROOT

LADDER = """
mdp
module ladder
  x : [0..4];
  [climb] x < 3 -> 0.6 : (x' = x + 1) + 0.3 : (x' = max(x - 1, 0)) + 0.1 : (x' = 4);
  [jump] x < 3 -> 0.2 : (x' = 3) + 0.8 : (x' = 4);
  [wait] x < 3 -> true;
endmodule
label "top" = x = 3;
"""


def ladder(folder, text=LADDER, question='Pmax=? [F "top"]'):
    (folder / "ladder.prism").write_text(text)
    return nmrdp.load(folder / "ladder.prism", property=question)


def certified(problem, path, **options):
    assert nmrdp.save_certificate(nmrdp.solve(problem, **options), problem, path).ok
    return path


def parts(path):
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name != "head.json"]
        arrays = {name[:-4]: np.load(io.BytesIO(archive.read(name))) for name in names}
        return json.loads(archive.read("head.json")), arrays


def write(path, head, arrays):
    with open(path, "wb") as file:
        np.savez(file, **arrays)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("head.json", json.dumps(head))
    return path


@pytest.fixture(params=["goal", "reward"])
def case(request, tmp_path):
    problem = ladder(tmp_path) if request.param == "goal" else nmrdp.load(EXAMPLES / "coffee.pltl")
    return problem, certified(problem, tmp_path / "proof")


def test_a_saved_certificate_is_proved_without_a_solver(case, monkeypatch):
    problem, path = case
    monkeypatch.setattr("oracle.verdicts.proving.Estimator", None)
    monkeypatch.setattr("oracle.verdicts.proving.ranks_for", None)
    monkeypatch.setattr("oracle.hints.automata.find_automaton", None)
    monkeypatch.setattr("oracle.hints.optimum.Optimum.solved", None)
    assert nmrdp.check_certificate(problem, write(path, *parts(path))).ok


@pytest.mark.parametrize("step", [2e-6, -2e-6])
@pytest.mark.parametrize("names", [["lower"], ["upper"], ["lower", "upper"]])
def test_no_value_can_be_off_by_two_epsilons(case, names, step):
    problem, path = case
    head, arrays = parts(path)
    for node in np.flatnonzero(np.isfinite(arrays["lower"])):
        changed = {
            name: arrays[name] + step * (np.arange(len(arrays[name])) == node) for name in names
        }
        assert not nmrdp.check_certificate(problem, write(path, head, arrays | changed)).ok


@pytest.mark.parametrize("step", [2e-6, -2e-6])
def test_nor_can_the_claim(case, step):
    problem, path = case
    head, arrays = parts(path)
    head |= {key: head[key] + step for key in ("value", "lower", "upper")}
    assert nmrdp.check_certificate(problem, write(path, head, arrays)).refuted


@pytest.mark.parametrize("action", ["jump", "wait"])
def test_a_changed_action_is_refuted(action, tmp_path):
    """Waiting keeps every inequality, so only the ranks show it."""
    problem = ladder(tmp_path)
    head, arrays = parts(certified(problem, tmp_path / "proof"))
    arrays["action"][arrays["starts"][0]] = head["actions"].index(action)
    assert nmrdp.check_certificate(problem, write(tmp_path / "proof", head, arrays)).refuted


def test_a_lowered_rank_is_refuted(tmp_path):
    problem = ladder(tmp_path)
    head, arrays = parts(certified(problem, tmp_path / "proof"))
    arrays["rank"][arrays["starts"][0]] = 0
    report = nmrdp.check_certificate(problem, write(tmp_path / "proof", head, arrays))
    assert "`rank` shows no way down" in str(report)
    assert report.refuted


@pytest.mark.parametrize(
    ("text", "question"),
    [
        (LADDER.replace("0.6 ", "0.599 ").replace("0.3 ", "0.301 "), 'Pmax=? [F "top"]'),
        (LADDER.replace("x = 3;", "x = 2;"), 'Pmax=? [F "top"]'),
        (LADDER.replace("[0..4]", "[0..4] init 1"), 'Pmax=? [F "top"]'),
        (LADDER, 'Pmin=? [F "top"]'),
        (LADDER, 'Pmax=? [F<=5 "top"]'),
    ],
)
def test_it_proves_nothing_of_a_neighbouring_problem(text, question, tmp_path):
    path = certified(ladder(tmp_path), tmp_path / "proof")
    assert not nmrdp.check_certificate(ladder(tmp_path, text, question), path).ok


def test_a_certificate_covers_the_temporal_translation(tmp_path):
    text = "action a p (0.5) endaction [r, 1]? {}"
    path = certified(nmrdp.parse(text.format("prv^2 p")), tmp_path / "proof")
    report = nmrdp.check_certificate(nmrdp.parse(text.format("prv^3 p")), path)
    assert "histories that are paid or marked differently" in str(report)


def test_a_truncated_or_pickled_file_is_bad_input(case):
    problem, path = case
    whole = path.read_bytes()
    head, arrays = parts(path)
    for length in range(0, len(whole), len(whole) // 40):
        path.write_bytes(whole[:length])
        with pytest.raises(nmrdp.InputError, match="damaged"):
            nmrdp.check_certificate(problem, path)
    with pytest.raises(nmrdp.InputError, match="must hold numbers"):
        nmrdp.check_certificate(problem, write(path, head, arrays | {"lower": np.array([{}])}))


def test_diagrams_are_checked_without_listing(tmp_path):
    problem = domains.generate("onoff", n=40, reward="first")
    head, _ = parts(certified(problem, tmp_path / "proof", solver="spudd"))
    assert nmrdp.check_certificate(problem, tmp_path / "proof").ok
    place = next(n for n, node in enumerate(head["diagrams"]["values"]) if isinstance(node, float))
    head["diagrams"]["values"][place] += 2e-6
    assert not nmrdp.check_certificate(problem, write(tmp_path / "proof", head, {})).ok


def test_a_search_is_checked_on_what_it_generated_and_its_frontier(tmp_path):
    problem = domains.generate("onoff", n=8, reward="first")
    head, arrays = parts(certified(problem, tmp_path / "proof", solver="lao-vi"))
    assert not arrays["expanded"].all()
    arrays["upper"][~arrays["expanded"]] -= 2
    report = nmrdp.check_certificate(problem, write(tmp_path / "proof", head, arrays))
    assert "below what may be earned" in str(report)


def test_a_trap_that_costs_for_ever_is_certified_and_a_free_one_is_not(tmp_path):
    text = """discount 1
        action risk precondition ~trap and ~done trap (0.5) done (1) endaction
        action walk precondition ~trap and ~done done (1) $ (-3) endaction
        action stay precondition trap or done $ (trap ({}) (0)) endaction"""
    path = certified(nmrdp.parse(text.format(-1)), tmp_path / "proof")
    assert -math.inf in parts(path)[1]["upper"]
    assert "`loss` shows no way down" in str(
        nmrdp.check_certificate(nmrdp.parse(text.format(0)), path)
    )


def test_a_conjunction_too_large_for_one_automaton(monkeypatch, tmp_path):
    monkeypatch.setattr("oracle.hints.automata.MAX_CASES", 5)
    problem = nmrdp.parse(
        'goal: ltlf "F(p) & F(q) & G(!r)" action a p (0.5) q (0.5) r (0.1) endaction'
    )
    solution = nmrdp.solve(problem)
    assert nmrdp.save_certificate(solution, problem, tmp_path / "proof").ok
    wrong = replace(solution, value=0.5, lower=0.5, upper=0.5)
    assert oracle.check_solution(problem, wrong).refuted


@pytest.mark.parametrize("states", [5, 3000])
def test_another_solvers_vector_of_values(states):
    from scipy import sparse

    step = sparse.eye_array(states, k=1) + sparse.eye_array(states, k=1 - states)
    paid = np.zeros((states, 2))
    paid[0, 0] = 1
    problem = nmrdp.from_arrays([step, sparse.eye_array(states)], action_rewards=paid)
    values = 0.9 ** (-np.arange(states) % states) / (1 - 0.9**states)
    assert oracle.check_solution(problem, values, discount=0.9).ok
    values[3] += 2e-6
    assert not oracle.check_solution(problem, values, discount=0.9).ok


def test_the_command_line(cli):
    world = EXAMPLES / "parcel.world"
    assert cli("solve", world, "--certificate", "proof").exit_code == 0
    assert cli("verify", world, "--certificate", "proof").exit_code == 0
    assert cli("verify", world, "--certificate", "proof", "--objective", "min-steps").exit_code == 1
    assert cli("verify", world, "--certificate", world).exit_code == 2


def test_a_stored_certificate_of_version_2_is_whole_without_the_hints():
    problem = nmrdp.load(ROOT / "tests" / "stored" / "world-2.world")
    head, certificate = read_certificate(ROOT / "tests" / "stored" / "certificate-2.zip", problem)
    proof = check(problem, task_of(problem), certificate, Deadline(60))
    lower, upper = sorted(proof.task.sign * bound for bound in (proof.lower, proof.upper))
    assert head["version"] == 2
    assert head["lower"] <= lower <= upper <= head["upper"]


def test_a_stored_certificate_of_version_1():
    problem = nmrdp.load(ROOT / "tests" / "stored" / "world-2.world")
    assert nmrdp.check_certificate(problem, ROOT / "tests" / "stored" / "certificate-1.zip").ok


@settings(max_examples=25)
@given(strategies.problems(logics=["pltl"], features=[]))
def test_the_summary_of_a_wide_past_formula_in_arrays(problem):
    solution = nmrdp.solve(problem, solver="topological")
    with mock.patch("oracle.hints.automata.MAX_PAST_CASES", 0):
        assert check_certified(problem, solution, solution.certificate())[0].ok


def test_values_out_of_the_starts_reach_do_not_widen_a_horizons_bounds(tmp_path):
    problem = nmrdp.parse("""discount 1  horizon 8  q = tt  s = ff
        action a p (0) q (0.5) r (p (0.5) (1)) endaction
        action b p (r (p (0.5) (1)) (0.5)) r (0.5) s (p (q (0.5) (0)) (0.5))
          $ (0.2) $ (p (0.1) (-1)) precondition ~q endaction
        [r, -2.5]? fbx (r -> nxt ((~p -> nxt^4 $) fut (s <-> ~r)))""")
    path = certified(problem, tmp_path / "certificate", method="fltl", solver="vi")
    assert nmrdp.check_certificate(problem, path).ok
