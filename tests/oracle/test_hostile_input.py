"""Whatever a certificate or a solution says, it cannot change the question or crash the check."""

import itertools
import json
import math
import subprocess
import sys
import zipfile
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import nmrdp
import oracle
from nmrdp import domains
from nmrdp.model.certificate import Graph, ListedCertificate
from nmrdp.model.expressions import ALWAYS
from oracle.verdicts.answers import check_certified

FALL = "dtmc module m h : [0..3] init 3; [] h > 0 -> (h' = h - 1); endmodule"
FALLING = {"states": [[3], [2], [1], [0]], "starts": [0], "action": [0, 0, 0, -1]}
FALL_NAMES = {"variables": ["h"], "actions": ["(step)"]}

TOSS = "goal: won  action toss won (0.25) endaction"
TOSSING = {"states": [[0], [1]], "starts": [0], "expanded": [True, False], "action": [0, -1]}
TOSS_HEAD = {"lower": 1, "upper": 1, "variables": ["won"], "actions": ["toss"]}


@pytest.fixture(params=[1, 2], ids=["version 1", "version 2"])
def verify(request, cli, tmp_path):
    """Runs `nmrdp verify` on a model and on a certificate with this head and these arrays."""

    def run(model, head, arrays, *options):
        (tmp_path / "model").write_text(model)
        np.savez(tmp_path / "given.npz", **arrays)
        whole_head = {"format": "nmrdp-certificate", "version": request.param, **head}
        with zipfile.ZipFile(tmp_path / "given.npz", "a") as archive:
            archive.writestr("head.json", json.dumps(whole_head))
        return cli("verify", "model", "--certificate", "given.npz", *options)

    return run


@pytest.mark.parametrize("nines", [17, 40, 400])
def test_a_discount_that_rounds_to_one_still_discounts(verify, nines):
    """Nothing is ever paid, so the value is 0. At discount 1, any constant is a fixed point."""
    head = {"lower": 7, "upper": 7, "discount": "0." + "9" * nines}
    head |= {"variables": ["p"], "actions": ["wait"]}
    arrays = {"states": [[0]], "starts": [0], "expanded": [True], "action": [0]}
    arrays |= {"lower": [7.0], "upper": [7.0]}
    result = verify("action wait endaction [r, 1]? p", head, arrays)
    assert result.exit_code == 1


def test_a_head_cannot_add_a_horizon_to_a_property(verify):
    """The ground is reached surely, though not within two stages."""
    head = {"lower": 0, "upper": 0, "holds": True, "horizon": 2, **FALL_NAMES}
    arrays = {**FALLING, "expanded": [True, True, True, False]}
    assert verify(FALL, head, arrays, "--property", "P<0.5 [F h=0]").exit_code == 1


def test_a_head_cannot_add_a_goal_to_a_property(verify):
    """Ten steps pay 10. Only 2 are paid before the head's goal is met."""
    model = FALL + " rewards true : 1; endrewards"
    head = {"lower": 2, "upper": 2, "holds": True, "goal": "{h=2}", **FALL_NAMES}
    arrays = {**FALLING, "expanded": [True, False, False, False]}
    assert verify(model, head, arrays, "--property", "R<3 [C<=10]").exit_code == 1


def test_a_head_cannot_make_the_askers_epsilon_relative(verify):
    """The value is 2,000, and the bounds are 20 apart."""
    model = "discount 0.5  action wait endaction  [r, 1000]? ~p"
    head = {"lower": 1990, "upper": 2010, "relative": True, "variables": ["p"], "actions": ["wait"]}
    arrays = {"states": [[0]], "starts": [0], "expanded": [True], "action": [0]}
    arrays |= {"lower": [1990.0], "upper": [2010.0]}
    assert verify(model, head, arrays, "--epsilon", "0.1").exit_code == 1
    assert verify(model, head, arrays, "--epsilon", "0.1", "--relative").exit_code == 0


def test_a_fair_game_is_outside_the_theorem(verify):
    """Whoever bets until she is ahead and then leaves has a negative cost, almost surely."""
    model = """mdp module m s : [0..3];
        [bet] s = 0 -> 1/3 : (s' = 1) + 2/3 : (s' = 2);
        [settle] s = 1 | s = 2 -> (s' = 0);
        [leave] s = 0 -> (s' = 3);
        endmodule rewards s = 1 : -2; s = 2 : 1; endrewards"""
    head = {"lower": 0, "upper": 0, "variables": ["s"], "actions": ["bet", "settle", "leave"]}
    arrays = {"states": [[0], [1], [2], [3]], "starts": [0], "action": [2, 1, 1, -1]}
    arrays |= {"expanded": [True, True, True, False]}
    arrays |= {"lower": [0.0, -2, 1, 0], "upper": [0.0, -2, 1, 0]}
    result = verify(model, head, arrays, "--property", "Rmin=? [F s=3]")
    assert result.exit_code == 3
    assert "fair game" in result.output


@pytest.mark.parametrize("offsets", [[0, 2**62, -(2**62), 2], [0, 2, 1, 2], [1, 2, 2, 2]])
def test_offsets_that_do_not_fit_are_a_flaw(verify, offsets):
    arrays = {"states": [[0], [1]], "starts": [0], "state": [0, 1, 1], "action": [0, -1, -1]}
    arrays |= {"expanded": [True, False, False], "lower": [1.0] * 3, "upper": [1.0] * 3}
    arrays |= {"successor_start": offsets, "successors": [0, 1]}
    result = verify(TOSS, TOSS_HEAD, arrays)
    assert result.exit_code == 1
    assert "successor_start" in result.output


@pytest.mark.parametrize("key", ["epsilon", "lower", "upper", "value", "horizon", "discount"])
@pytest.mark.parametrize("number", [10**500, -(10**500)], ids=["huge", "minus huge"])
def test_an_extreme_number_in_the_head_is_bad_input_or_refuted(verify, key, number):
    arrays = {**TOSSING, "lower": [1.0, 1], "upper": [1.0, 1]}
    assert verify(TOSS, TOSS_HEAD, arrays).exit_code == 0
    assert verify(TOSS, {**TOSS_HEAD, key: number}, arrays).exit_code in (1, 2)


@pytest.mark.parametrize(
    ("question", "holds", "first_line"),
    [
        ("P<1 [F h=0]", False, "P<1 [F h=0] is FALSE: the probability lies in [1, 1]"),
        ("P>=1 [F h=0]", True, "P>=1 [F h=0] is TRUE: the probability lies in [1, 1]"),
    ],
)
def test_the_first_line_says_what_was_proved(verify, question, holds, first_line):
    head = {"lower": 1, "upper": 1, "holds": holds, **FALL_NAMES}
    arrays = {**FALLING, "expanded": [True, True, True, False]}
    arrays |= {"lower": [1.0] * 4, "upper": [1.0] * 4}
    result = verify(FALL, head, arrays, "--property", question)
    assert result.exit_code == 0
    assert result.output.splitlines()[0] == first_line
    assert "control knowledge" not in result.output

    result = verify(FALL, head, arrays, "--property", question, "--json")
    checks = {check["name"]: check for check in json.loads(result.output)["checks"]}
    assert checks["policy obeys the control knowledge"]["applies"] is False


def test_a_threshold_is_not_proved_by_bounds_that_are_not(verify):
    """The head's bounds would settle the threshold, but the nodes' are [0, 1]."""
    head = {"lower": 0, "upper": 0, "holds": True, **FALL_NAMES}
    arrays = {**FALLING, "expanded": [True, True, True, False]}
    arrays |= {"lower": [0.0] * 4, "upper": [1.0] * 4}
    result = verify(FALL, head, arrays, "--property", "P<0.5 [F h=0]", "--json")
    verdicts = {check["name"]: check["verdict"] for check in json.loads(result.output)["checks"]}
    assert verdicts["bounds on the optimum"] == verdicts["threshold"] == "unknown"


@pytest.mark.parametrize("count", [4, 900])
@pytest.mark.parametrize("table", ["values", "q_values"])
def test_a_table_is_read_at_any_size_and_without_its_partner(count, table):
    """Every step pays 3 at discount 1/4, so every value is 4."""
    ring = np.roll(np.eye(count), 1, axis=1)
    problem = nmrdp.from_arrays([ring], action_rewards=np.full((count, 1), 3), discount=0.25)
    wrong = {"values": np.full(count, 5.0), "q_values": np.full((count, 1), 5.0)}
    solution = nmrdp.solve(problem)
    assert oracle.check_solution(problem, solution).ok
    assert oracle.check_solution(problem, replace(solution, **{table: wrong[table]})).refuted


def test_running_out_of_time_refutes_nothing(tmp_path, monkeypatch):
    """The clock runs out at each of the first readings in turn."""
    problem = domains.generate("onoff", n=3, reward="first")
    nmrdp.save_certificate(nmrdp.solve(problem, solver="spudd"), problem, tmp_path / "right")
    for allowed in range(1, 12):
        readings = iter([0.0] * allowed)
        clock = type("Clock", (), {"monotonic": lambda left=readings: next(left, 1e9)})
        monkeypatch.setattr("oracle.meaning.limits.time", clock)
        report = nmrdp.check_certificate(problem, tmp_path / "right")
        assert not report.ok
        assert not report.refuted


def test_an_mdp_is_judged_by_its_e_states_and_not_by_the_arrays_that_it_offers(monkeypatch):
    monkeypatch.setattr("oracle.verdicts.translations.FEW_TRANSITIONS", 0)
    problem = domains.generate("onoff", n=3, reward="first")
    right = nmrdp.translate(problem, method="pltlmin")

    class Overpaid(list):
        arrays = right.states.arrays

        def as_arrays(self):
            return self.arrays

    states = Overpaid(replace(each, reward=each.reward + Fraction(1)) for each in right.states)
    assert oracle.verify(problem, right).ok
    assert oracle.verify(problem, replace(right, states=states)).refuted


USER_PROGRAM = """
import sys
if sys.argv[1] == "first":
    import oracle
import nmrdp
problem = nmrdp.load("model")
assert nmrdp.save_certificate(nmrdp.solve(problem), problem, "proof").ok
assert nmrdp.check_certificate(problem, "proof").ok
nmrdp.assert_correct(translator=nmrdp.translate, count=2)
import oracle
assert oracle.WHOSE == "the user's"
"""


@pytest.mark.parametrize(
    "words",
    [
        ["-c", USER_PROGRAM, "first"],
        ["-c", USER_PROGRAM, "last"],
        ["-m", "nmrdp", "solve", "model", "--verify"],
    ],
    ids=["imported first", "imported last", "command line"],
)
def test_a_users_own_oracle_py_is_left_be(tmp_path, words):
    (tmp_path / "model").write_text(TOSS)
    (tmp_path / "oracle.py").write_text('WHOSE = "the user\'s"\n')
    done = subprocess.run([sys.executable, *words], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def with_certificate(solution, certificate, policy=None):
    """The solution of a search, as it says, whose policy hands over this certificate."""
    policy = policy or Stubborn("wait")
    policy.certify = lambda: certificate
    return replace(solution, policy=policy, action=None, counts={"expanded": 1})


class Stubborn(nmrdp.Policy):
    """Takes one action for so many stages, and another from then on."""

    def __init__(self, first, stages=0, then=None):
        self.actions = [first] * stages + [then or first]

    def start(self, state):
        return 0

    def advance(self, node, state):
        return min(node + 1, len(self.actions) - 1)

    def action(self, node):
        return self.actions[node]


WORKING = "action work p (1) endaction  action wait p (0) endaction  [r, 1]? p"


@pytest.mark.parametrize("few_entries", [0, 600])
def test_a_certificate_without_a_policy_vouches_for_no_object(monkeypatch, few_entries):
    monkeypatch.setattr("oracle.verdicts.assessment.FEW_ENTRIES", few_entries)
    problem = nmrdp.parse(WORKING)
    right = nmrdp.solve(problem, horizon=5)
    bare = replace(right.certificate(), action=None, changes=None)
    report = oracle.check_solution(problem, with_certificate(right, bare))
    assert report["policy within epsilon of optimal"].verdict == "refuted"


def test_the_policy_of_a_small_problem_is_followed_past_any_sample():
    problem = nmrdp.parse(WORKING)
    right = nmrdp.solve(problem, horizon=400, discount=1)
    tiring = Stubborn("work", 350, "wait")
    report = oracle.check_solution(problem, with_certificate(right, right.certificate(), tiring))
    assert report["policy within epsilon of optimal"].verdict == "refuted"


def test_infinite_bounds_by_reward_bound_nothing():
    problem = nmrdp.parse("discount 0.5 " + WORKING)
    graph = Graph(("p",), np.array([[0]]), np.array([0]), np.array([False]))
    nine = np.array([9.0])
    forged = ListedCertificate(graph, (), np.array([-1]), nine, nine)
    forged = replace(forged, reward_bounds=[for_every_memory((math.inf, -math.inf))])
    claim = nmrdp.Solution(9, 9, 9, False, None)
    assert oracle.check_solution(problem, with_certificate(claim, forged)).refuted


def for_every_memory(bounds):
    """The same bounds for every memory of a few bits."""
    return {bits: bounds for n in range(3) for bits in itertools.product([False, True], repeat=n)}


def test_a_certificate_may_hold_lists():
    problem = nmrdp.parse("discount 0.5 " + WORKING)
    graph = Graph(("p",), [[0], [1]], [0], [True, True])
    given = ListedCertificate(graph, ("work",), [0, 0], [1, 2], [1, 2])
    report, _ = check_certified(problem, nmrdp.Solution(1, 1, 1, True, None), given)
    assert report.ok
    ragged = replace(given, graph=replace(graph, states=[[0], [1, 1]]))
    report, _ = check_certified(problem, nmrdp.Solution(1, 1, 1, True, None), ragged)
    assert report.refuted


@pytest.fixture
def fall(tmp_path):
    (tmp_path / "fall.prism").write_text(FALL + ' label "high" = h > 3;')
    return tmp_path / "fall.prism"


def test_a_solution_cannot_redefine_a_label(fall):
    claim = nmrdp.Solution(1, 1, 1, False, None, conditions={"high": ALWAYS})
    assert oracle.check_solution(nmrdp.load(fall), claim, goal=nmrdp.atom("high")).refuted


def test_the_first_line_shows_what_a_solution_means_by_a_condition(fall):
    claim = nmrdp.Solution(1, 1, 1, False, None, conditions={"{h=9}": ALWAYS})
    report = oracle.check_solution(nmrdp.load(fall), claim, goal=nmrdp.atom("{h=9}"))
    assert report.statement.endswith("where {h=9} means true")


@pytest.mark.parametrize("option", [{"goal": nmrdp.TRUE}, {"objective": "max-steps"}])
def test_an_option_cannot_change_a_property_and_keep_its_name(fall, option):
    problem = nmrdp.load(fall, property="P>=1 [F h=0]")
    with pytest.raises(nmrdp.InputError, match="its own goal and objective"):
        oracle.check_solution(problem, nmrdp.solve(problem), **option)


def test_the_first_line_does_not_cut_a_discount_short(verify):
    head = {"lower": 0, "upper": 0, "discount": f"{8 * 10**30 + 1}/{10**38}"}
    head |= {"variables": ["p"], "actions": ["wait"]}
    arrays = {"states": [[0]], "starts": [0], "expanded": [True], "lower": [0], "upper": [0]}
    result = verify("action wait endaction [r, 1]? p", head, arrays)
    assert "at discount in [8e-8, 8.000000000001e-8]" in result.stdout.splitlines()[0]


def test_the_first_line_owns_up_to_a_goal_that_only_looks_like_a_formula(verify):
    head = {"lower": 0, "upper": 0, "goal": '"p or q"', "variables": ["p", "p or q"]}
    arrays = {"states": [[0, 0]], "starts": [0], "expanded": [True], "lower": [0], "upper": [0]}
    result = verify("action wait p (0) endaction", {**head, "actions": ["wait"]}, arrays)
    assert '"p or q" is no proposition of the problem' in result.output


@pytest.mark.parametrize(("start", "exit_code"), [("ff", 1), ("tt", 0)])
def test_only_a_reward_within_reach_excuses_a_wide_epsilon(verify, start, exit_code):
    model = f"discount 0.5  p = {start}  action wait p (0) $ (p (1000) (0)) endaction"
    value = 1000 * (start == "tt")
    head = {"variables": ["p"], "actions": ["wait"]}
    head |= {"lower": value - 5, "upper": value + 5, "epsilon": 10}
    arrays = {"states": [[0], [1]], "starts": [int(start == "tt")], "expanded": [True, True]}
    arrays |= {"lower": [0, 1000], "upper": [0, 1000]}
    assert verify(model, head, arrays).exit_code == exit_code


def test_the_largest_float_does_not_stand_for_infinity():
    problem = nmrdp.parse("goal: p  objective: min-steps  action wait p (0) endaction")
    most = sys.float_info.max
    assert oracle.check_solution(problem, nmrdp.Solution(most, most, most, False, None)).refuted


@pytest.mark.parametrize("kind", [np.int8, np.int64, np.float32, np.longdouble])
def test_figures_of_numpys_types_mean_their_numbers(kind):
    problem = nmrdp.parse("discount 0.5 " + WORKING)
    right = replace(nmrdp.solve(problem), value=kind(1), lower=kind(1), upper=kind(1))
    assert oracle.check_solution(problem, right).ok
    assert oracle.check_solution(problem, replace(right, lower=kind(-99), upper=kind(99))).refuted


def test_a_head_may_mix_a_fraction_and_a_float(verify):
    head = {**TOSS_HEAD, "lower": "1/7", "upper": 0.14285714285714288, "horizon": 2}
    assert verify("goal: won  action toss won (1/7) endaction", head, TOSSING).exit_code == 0


def test_a_rank_may_be_any_unsigned_word(verify):
    arrays = {**TOSSING, "lower": [1, 1], "upper": [1, 1], "rank": np.array([2**63, 0], np.uint64)}
    assert verify(TOSS, TOSS_HEAD, arrays).exit_code == 0


@pytest.mark.parametrize("text", ["1e400", "1e4_000_000", "0." + "9" * 3990 + "e-400"])
def test_a_fraction_past_the_limits_is_bad_input(verify, text):
    head = {**TOSS_HEAD, "fractions": {"lower": [text, "1"], "upper": ["1", "1"]}}
    assert verify(TOSS, head, TOSSING).exit_code == 2
