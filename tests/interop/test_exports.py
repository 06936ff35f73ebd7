"""Exported reward machines and models, as other tools' readers understand them."""

import itertools
import re
from fractions import Fraction

import pytest
from hypothesis import given

import nmrdp
from oracle import rewards_along, strategies
from tests.support import EXAMPLES

SEARCH = 'discount 0.9 action search key (0.5) door (0.5) endaction [task, 1]? machine "\n{}"'


def worth(machine):
    return nmrdp.solve(nmrdp.parse(SEARCH.format(machine))).value


def test_a_machine_of_2018_has_no_line_of_terminal_states():
    text = """0
        (0,0,'!key',ConstantRewardFunction(0))
        (0,1,'key',ConstantRewardFunction(1))
        (1,1,'True',ConstantRewardFunction({}))"""
    assert worth(text.format(0)) == pytest.approx(9 / 11, abs=1e-6)
    with pytest.warns(nmrdp.NmrdpWarning, match="so it is terminal"):
        assert worth(text.format(1)) == pytest.approx(9 / 11, abs=1e-6)


def test_a_machine_of_events_waits_and_one_with_terminal_states_does_not():
    with pytest.warns(nmrdp.NmrdpWarning, match="machine of events"):
        assert worth("0\n(0, 1, 'key', 1)\n(1, 1, 'door', 1)") == pytest.approx(9 / 11, abs=1e-6)
    assert worth("0\n[1]\n(0, 1, 'key', 1)") == pytest.approx(0, abs=1e-6)


def paid_by_a_reader_that_keeps_one_edge(text, trace):
    state, terminal, *lines = (line.partition("#")[0].strip() for line in text.splitlines())
    terminal = re.findall(r"\d+", terminal)
    edges = {}
    paid = []
    for line in lines:
        source, target, condition, reward = re.fullmatch(
            r"\((\d+),(\d+),'([^()]*)',\w+\((.*)\)\)", line
        ).groups()
        edges.setdefault(source, {})["end" if target in terminal else target] = (
            condition,
            Fraction(reward),
        )
    for true in trace:
        literals = {"True", *true, *(f"!{name}" for name in "pqrs" if name not in true)}
        taken = [
            (target, reward)
            for target, (condition, reward) in ({} if state == "end" else edges[state]).items()
            if any(set(term.split("&")) <= literals for term in condition.split("|"))
        ]
        assert len(taken) <= 1
        state, reward = taken[0] if taken else ("end", 0)
        paid.append(reward)
    return paid


def assert_pays_alike(problem, machine, folder):
    nmrdp.save_machine(machine, folder / "m.txt")
    for trace in itertools.product([set(), {"p"}, {"q"}, {"p", "q"}], repeat=3):
        theirs = paid_by_a_reader_that_keeps_one_edge((folder / "m.txt").read_text(), trace)
        assert theirs == rewards_along(problem, trace)


@pytest.mark.parametrize("rewards", ["[r, 1]? p", "[r, 1]? ff", "[r, 1]? p and prv q [s, 2]? q"])
def test_an_exported_machine_pays_the_same_in_their_reader(rewards, tmp_path):
    problem = nmrdp.parse("action a p (0.5) q (0.5) endaction" + rewards)
    assert_pays_alike(problem, nmrdp.to_machine(problem), tmp_path)


@given(strategies.machines(names=["p", "q"]))
def test_any_machine_pays_the_same_in_their_reader(tmp_path_factory, machine):
    problem = nmrdp.build([nmrdp.action("a", {"p": 0.5, "q": 0.5})], rewards={"m": (1, machine)})
    assert_pays_alike(problem, machine, tmp_path_factory.mktemp("machine"))


def export(problem, path):
    if path.suffix == ".drn":
        return nmrdp.save_mdp(nmrdp.translate(problem), path)
    return nmrdp.save_prism(problem, path)


def storms_answer(path, question=None):
    stormpy = pytest.importorskip("stormpy")
    question = question or path.read_text().splitlines()[0].removeprefix("// ")
    if path.suffix == ".drn":
        model = stormpy.build_model_from_drn(str(path))
        properties = stormpy.parse_properties(question)
    else:
        program = stormpy.parse_prism_program(str(path))
        properties = stormpy.parse_properties(question, program)
        model = stormpy.build_model(program, properties)
    return float(stormpy.model_checking(model, properties[0])[model.initial_states[0]].value)


@pytest.mark.parametrize("name", ["m.drn", "m.prism"])
def test_exports_have_labels(name, tmp_path):
    problem = nmrdp.parse(
        "[r, 1]? goal action go goal (0.5) init (0.25) 2-a (1) endaction".replace("2-a", "b-2")
    )
    with pytest.warns(nmrdp.NmrdpWarning, match="init is init_, b-2 is b_2"):
        export(problem, tmp_path / name)
    assert storms_answer(tmp_path / name, 'Pmax=? [F "goal"]') == 1
    assert storms_answer(tmp_path / name, 'Pmax=? [X ("init_" & "b_2")]') == 0.25


def test_a_models_own_labels_are_kept_though_no_formula_reads_them(tmp_path):
    problem = nmrdp.load(EXAMPLES / "rover.prism")
    export(problem, tmp_path / "m.drn")
    ours = nmrdp.solve(problem, goal="ridge").value
    assert storms_answer(tmp_path / "m.drn", 'Pmax=? [F "ridge"]') == pytest.approx(ours, rel=1e-5)


@pytest.mark.parametrize("name", ["m.drn", "m.prism"])
@pytest.mark.parametrize(
    "terms",
    ["", "discount 1 horizon 4", "discount 0.5 horizon 4", "goal: p and prv p horizon 4"]
    + [f"goal: p and prv p objective: {each}" for each in ("min-cost", "max-steps")],
)
def test_an_export_says_what_to_ask_storm(name, terms, tmp_path, recwarn):
    problem = nmrdp.parse(
        f"[r, -2]? p action a p (0.5) $ (-1) endaction action b p (0.3) endaction {terms}"
    )
    export(problem, tmp_path / name)
    assert ("horizon" in terms) == any("no horizon" in str(each.message) for each in recwarn)
    assert storms_answer(tmp_path / name) == pytest.approx(nmrdp.solve(problem).value, rel=1e-4)


@pytest.mark.parametrize("name", ["m.drn", "m.prism"])
def test_a_dead_end_is_refused_unless_the_goal_comes_first(name, tmp_path):
    text = "action a precondition ~p p (0.5) endaction "
    with pytest.raises(nmrdp.InputError, match="no action is applicable"):
        export(nmrdp.parse(text), tmp_path / name)
    assert not (tmp_path / name).exists()
    export(nmrdp.parse(text + "goal: p"), tmp_path / name)
