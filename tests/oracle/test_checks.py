"""The oracle's semantics agree with each other, and its checks find the faults put into MDPs."""

import json
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import nmrdp
import oracle
from nmrdp import Control, Reward, formula
from nmrdp.domains import generate
from nmrdp.model import Logic
from oracle import strategies
from oracle.checker.smt import Script, real, truth
from oracle.hints.history import EMPTY
from oracle.hints.reference import Reference
from oracle.meaning import semantics
from oracle.meaning.limits import Deadline
from oracle.witnesses.symbolic import SymbolicTrace
from tests.support import EXAMPLES, PITFALLS, TOSS, shared

NAMES = ["p", "q"]
IDLE = nmrdp.parse(TOSS)
TRACES = st.lists(st.frozensets(st.sampled_from(NAMES)), min_size=1, max_size=5)


def run(text):
    return [frozenset(state) - {"-"} for state in text.split()]


@pytest.mark.parametrize(
    ("text", "states", "paid"),
    [
        ("prv tt", "- - -", "011"),
        ("p snc q", "p q p - p", "01100"),
        ("pbx p", "p p - p", "1100"),
        ("p and ~prv pdi p", "- p p", "010"),
        ("~p fut (p and $)", "- p p", "010"),
        ("fbx ((p and nxt q) -> nxt $)", "p q q p p", "01000"),
        ("fbx (p -> fbx $)", "- p -", "011"),
        ("(nxt p) -> $", "- -", "10"),
        ("$ or nxt $", "- -", "00"),
        ('ltlf "F(p & X(q))"', "q p q -", "0011"),
        ('ltlf "G(p -> WX(q))"', "p q p -", "1110"),
        ('ltlf "p U (q & last)"', "p q q", "010"),
        ('ltlf "p R q"', "q pq - -", "1111"),
    ],
)
def test_the_definitions_on_worked_examples(text, states, paid):
    problem = replace(IDLE, rewards=(Reward("r", 1, formula(text)),))
    assert oracle.rewards_along(problem, run(states)) == [int(digit) for digit in paid]


@pytest.mark.parametrize(
    "make",
    [
        strategies.pltl_formulae,
        strategies.fltl_formulae,
        strategies.future_formulae,
        strategies.ltlf_formulae,
        strategies.machines,
    ],
)
@given(data=st.data(), trace=TRACES)
def test_concrete_symbolic_and_inductive_semantics_agree(make, data, trace):
    control = data.draw(strategies.future_formulae(names=NAMES, pays=False))
    problem = replace(
        IDLE,
        rewards=(Reward("r", 3, data.draw(make(names=NAMES))),),
        control=(Control("c", control),),
    )
    due = semantics.reward(problem, trace)
    violates = semantics.violates(problem, trace)
    if problem.rewards[0].formula.logic is not Logic.FLTL:
        symbolic = SymbolicTrace(Script(Deadline(60)), lambda i, name: truth(name in trace[i]))
        (paid,) = symbolic.payments(problem, len(trace) - 1)
        assert symbolic.script.proves(f"(= {paid} {real(due)})")
    history = Reference(problem).history
    past = EMPTY
    for state in trace:
        past = history.read(past, state)
    assert (history.reward[past], history.violates[past]) == (due, violates)


@given(strategies.fltl_formulae(), strategies.abnormal_formulae())
def test_the_strategies_are_normal_and_abnormal_as_named(normal, abnormal):
    assert oracle.is_reward_normal(normal)
    assert not oracle.is_reward_normal(abnormal)


@given(strategies.future_formulae(names=NAMES))
def test_the_planner_refuses_exactly_the_abnormal_formulae(future):
    problem = replace(IDLE, rewards=(Reward("r", 1, future),))
    if oracle.is_reward_normal(future):
        assert oracle.verify(
            problem, nmrdp.translate(problem, method="fltl"), blind_minimal=True, depth=0
        ).ok
    else:
        with pytest.raises(nmrdp.InputError, match="not reward-normal"):
            nmrdp.translate(problem)


def verdicts(problem, method):
    report = oracle.verify(
        problem, nmrdp.translate(problem, method=method), minimal=True, blind_minimal=True
    )
    assert all(check.verdict == "proved" for check in report.checks[:5])
    return report["minimal"].verdict, report["blind minimal"].verdict


def test_the_papers_claims_about_minimality():
    assert verdicts(generate("onoff", n=3, reward="ago"), "pltlmin")[0] == "proved"
    assert verdicts(generate("onoff", n=3, reward="each"), "pltlmin")[0] == "refuted"
    assert verdicts(generate("onoff", n=3, reward="each"), "minimal")[0] == "proved"
    assert verdicts(generate("onoff", n=3, reward="sequence"), "pltlsim")[0] == "refuted"
    guard = generate("linear", n=3, reward="unreachable-goal", logic="fltl")
    assert verdicts(guard, "fltl") == ("refuted", "proved")


def test_fltl_is_not_blind_minimal_when_rewards_make_up_for_each_other():
    problem = nmrdp.parse(TOSS + "[a, 1]? fbx (p -> nxt^2 $) [b, 1]? fbx (q -> nxt^2 $)")
    assert verdicts(problem, "fltl") == ("refuted", "refuted")


@pytest.fixture
def foreign(cli, tmp_path):
    """Edits our own MDP file for a world, and returns the checks that then fail."""

    def check(world, edit, *options):
        (tmp_path / "world").write_text(world)
        cli("translate", "world", "-o", "mdp.json")
        document = json.loads((tmp_path / "mdp.json").read_text())
        edit(document, document["states"])
        (tmp_path / "mdp.json").write_text(json.dumps(document))
        result = cli("verify", "world", "--mdp", "mdp.json", "--json", *options)
        failed = {
            c["name"]: c for c in json.loads(result.stdout)["checks"] if c["verdict"] != "proved"
        }
        assert result.exit_code == (1 if failed else 0)
        return failed

    return check


def test_a_wrong_reward_200_steps_away_is_refuted_with_its_trace(foreign):
    def edit(_, states):
        next(state for state in states if state["reward"] == 1)["reward"] = 2

    world = TOSS + "[r, 1]? p and q and prv^200 ~prv tt"
    (failed,) = foreign(world, edit).values()
    trace = failed["counterexample"]["trace"]
    assert (len(trace), trace[-1]["due"], trace[-1]["given"]) == (201, "1", "2")
    assert oracle.rewards_along(nmrdp.parse(world), [stage["true"] for stage in trace]) == [
        0
    ] * 200 + [1]


def split(_, states):
    target, _ = states[0]["transitions"]["toss"].pop()
    states.append(states[target])
    states[0]["transitions"]["toss"] += [[target, "1/8"], [len(states) - 1, "1/8"]]


def merge(_, states):
    kept, gone = [
        n for n, state in enumerate(states) if state["true"] == [] and not state["reward"]
    ][:2]
    for pair in (pair for state in states for row in state["transitions"].values() for pair in row):
        pair[0] = kept if pair[0] == gone else pair[0]


def nudge(_, states):
    outcomes = states[0]["transitions"]["toss"]
    outcomes[0][1] = 0.2501
    outcomes[1][1] = 0.2499


@pytest.mark.parametrize(
    ("edit", "name"),
    [
        (lambda document, _: document.update(initial=1), "condition 1: start state"),
        (lambda _, states: states[0]["transitions"].pop("toss"), "condition 2: actions"),
        (lambda _, states: states[0]["transitions"].update(stay=[[0, 1]]), "condition 2: actions"),
        (lambda _, states: states[0]["transitions"].update(fly=[[0, 1]]), "condition 2: actions"),
        (nudge, "condition 3: transitions"),
        (split, "condition 3: transitions"),
        (lambda _, states: states[0]["transitions"]["toss"].pop(), "condition 3: transitions"),
        (merge, "condition 4: rewards"),
        (lambda _, states: states[1].update(action_rewards={"toss": 1}), "condition 4: rewards"),
        (
            lambda _, states: states[1].update(violates=True, transitions={}),
            "control knowledge marks",
        ),
    ],
)
@pytest.mark.parametrize("depth", [0, 6])
def test_each_kind_of_fault_is_refuted(foreign, edit, name, depth):
    world = TOSS + "action stay precondition q endaction [r, 1]? prv prv p"
    assert foreign(world, edit, "--depth", depth)[name]["verdict"] == "refuted"


def test_floats_are_compared_within_a_tolerance_and_labels_are_not_trusted(foreign):
    def edit(_, states):
        for state in states:
            state["label"], state["reward"] = "nonsense", 0.1 + 0.2 if state["reward"] else 0
            for pair in state["transitions"]["a"]:
                pair[:] = float(pair[0]), float(Fraction(pair[1]))

    world = "action a p (1/3) endaction [r, 0.3]? prv p"
    assert not foreign(world, edit)
    assert len(foreign(world, edit, "--tolerance", 0)) == 2


def test_a_time_out_is_never_a_pass():
    problem = generate("onoff", n=3, reward="ago")
    report = oracle.verify(problem, nmrdp.translate(problem), time_limit=0, minimal=True)
    assert not report.ok
    assert not report.refuted
    assert report["condition 4: rewards"].verdict == report["minimal"].verdict == "unknown"


def test_without_a_certificate_the_verdict_is_bounded_and_short_faults_are_still_found(monkeypatch):
    monkeypatch.setattr("oracle.hints.automata.MAX_CASES", 1)
    problem = nmrdp.load(EXAMPLES / "coin.fltl")
    mdp = nmrdp.translate(problem)
    check = oracle.verify(problem, mdp, depth=4)["condition 4: rewards"]
    assert (check.verdict, check.depth) == ("bounded", 4)
    wrong = replace(mdp, states=[replace(s, reward=s.reward * (s.reward != 1)) for s in mdp.states])
    assert len(oracle.verify(problem, wrong)["condition 4: rewards"].counterexample.states) == 4


def test_wrong_solutions_are_refuted():
    problem = nmrdp.load(PITFALLS / "one-percent-risk.pltl")
    right = nmrdp.solve(problem)
    assert oracle.check_solution(problem, right).ok
    shifted = replace(
        right, **{key: getattr(right, key) + 1e-9 for key in ("value", "lower", "upper")}
    )
    assert oracle.check_solution(problem, shifted)["bounds on the optimum"].verdict == "refuted"
    reckless = replace(right, policy=nmrdp.solve(replace(problem, control=())).policy)
    trace = oracle.check_solution(problem, reckless)[
        "policy obeys the control knowledge"
    ].counterexample
    assert trace.actions == ["rush"]
    coin = nmrdp.load(EXAMPLES / "coin.pltl")
    myopic = replace(nmrdp.solve(coin), policy=nmrdp.solve(coin, discount=0).policy)
    assert (
        oracle.check_solution(coin, myopic)["policy within epsilon of optimal"].verdict == "refuted"
    )


def test_expectimax_needs_no_translation():
    assert oracle.expectimax(nmrdp.load(EXAMPLES / "coin.fltl"), horizon=3) == Fraction(15, 4)


def test_compare_shows_where_two_specifications_differ(cli, tmp_path):
    (tmp_path / "other").write_text("[first, 5]? heads and ~prv heads")
    assert cli("compare", EXAMPLES / "coin.pltl", EXAMPLES / "coin.fltl").exit_code == 0
    result = cli("compare", EXAMPLES / "coin.pltl", "other")
    assert result.exit_code == 1
    assert "at stage 3" in result.stdout
    assert cli("compare", EXAMPLES / "coin.pltl", EXAMPLES / "oven.pltl").exit_code == 2


def test_the_simple3_pair_agrees_only_from_its_own_start(cli):
    pair = [shared("nmrdpp-worlds", f"simple3.{logic}") for logic in ("pltl", "fltl")]
    assert cli("compare", *pair).exit_code == 0
    assert "at stage 3, A pays 1 and B pays 0" in cli("compare", *pair, "--init", "P").stdout


def test_the_oracle_loads_nothing_that_it_judges():
    script = "import sys, oracle.fuzz.campaign, oracle.strategies; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    loaded = [name for name in modules if name.startswith("nmrdp.")]
    assert loaded
    assert all(name.startswith("nmrdp.model") for name in loaded)
