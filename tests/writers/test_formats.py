"""Each written format, read back by the product or by a few lines here."""

import json
import random
import re
import warnings
from fractions import Fraction

import pytest

import nmrdp
from nmrdp import MDP, TRUE, Edge, EState, InputError, RewardMachine, formula
from nmrdp.writers.dot import quote
from nmrdp.writers.reward_machine import portable, spell_condition
from nmrdp.writers.storm import label_names
from tests.traces import holds, machine_payments, states_over

THIRD = Fraction(1, 3)
WORDS = str.maketrans({"!": " not ", "&": " and ", "|": " or "})
STATES = (
    EState(
        frozenset(),
        Fraction(0),
        {"go": ((1, THIRD), (2, 2 * THIRD)), "risk": ((3, Fraction(1)),)},
        action_rewards={"go": Fraction(-2)},
    ),
    EState(frozenset("p"), Fraction(1, 2), {}, label="one; two", meets_goal=True),
    EState(frozenset("pq"), Fraction(-1), {"go": ((0, Fraction(1)),)}),
    EState(frozenset("q"), Fraction(1), {}, violates=True),
)
EXAMPLE = MDP(("p", "q"), ("go", "risk"), STATES, has_goal=True)


def saved(mdp, path):
    """Saves the MDP in the format of the path's suffix, and returns the text."""
    nmrdp.save_mdp(mdp, path)
    return path.read_text()


def test_an_mdp_file_reads_back_exactly(tmp_path):
    path = tmp_path / "m.json"
    started = MDP(("p", "q"), ("go",), STATES, 2, False, ((0, THIRD), (2, 2 * THIRD)), True)
    plain = MDP((), ("go",), (EState(frozenset(), THIRD, {"go": ((0, Fraction(1)),)}),))
    for mdp, version in [(EXAMPLE, 2), (started, 2), (plain, 1)]:
        assert json.loads(saved(mdp, path))["version"] == version
        assert nmrdp.load_mdp(path) == mdp


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"initial": 0', '"initial": 4', "initial: expected an e-state from 0 to 3, found 4"),
        ('"initial": 0', '"initial": -1', "initial: expected an e-state"),
        ('"initial": 0', '"initial": true', "initial: expected a whole number, found true"),
        ('"initial": 0', '"initial": 0.5', "initial: expected a whole number"),
        ('"initial": 0, ', "", "initial: expected a whole number, found nothing"),
        ('"initial": 0', '"initial": 0, "initial": 1', "repeats the key 'initial'"),
        ('"version": 2', '"version": 3', "reads version 2, found 3"),
        ('"version": 2', '"version": 0', "reads version 2, found 0"),
        ("nmrdp-mdp", "other", 'expected a JSON object with "format"'),
        ('"reward": 0', '"reward": false', r"states\[0\].reward: expected a number"),
        ('"reward": 0', '"reward": "x"', r"states\[0\].reward: "),
        ('"label"', '"name"', r"states\[1\]: expected keys among"),
        ("[[3, 1]]", "[[3]]", "transitions.risk: expected pairs"),
        ("[[3, 1]]", "[3]", "transitions.risk: expected pairs"),
        ('"states": [', '"states": [], "other": [', "at least one e-state"),
        ('"states": [', '"states": [,', "m.json:1:.* this is not JSON"),
    ],
)
def test_a_damaged_mdp_file_is_refused(old, new, cause, tmp_path):
    path = tmp_path / "m.json"
    path.write_text(saved(EXAMPLE, path).replace(old, new))
    with pytest.raises(InputError, match=cause):
        nmrdp.load_mdp(path)


def test_a_drawn_mdp_shows_rewards_goals_violations_and_starts(tmp_path):
    text = saved(EXAMPLE, tmp_path / "m.dot")
    assert re.fullmatch(r"digraph mdp \{\n(  .*;\n)+\}\n", text)
    assert "start [shape=point" in text
    assert "start -> 0;" in text
    assert re.findall(r'(\d) \[label="(.*)", fillcolor=(.*)\]', text) == [
        ("0", "{}", "white"),
        ("1", r"{p}\nreward 0.5\none\ntwo", "palegreen, peripheries=2"),
        ("2", r"{p, q}\nreward -1", "white"),
        ("3", r"{q}\nreward 1", "lightpink"),
    ]
    assert re.findall(r'(\d -> \d) \[label="(.*)"', text) == [
        ("0 -> 1", "go (pays -2): 1/3"),
        ("0 -> 2", "go (pays -2): 2/3"),
        ("0 -> 3", "risk: 1"),
        ("2 -> 0", "go: 1"),
    ]
    started = MDP((), (), STATES, starts=((0, THIRD), (2, 2 * THIRD)))
    arrows = re.findall("start -> (.*);", saved(started, tmp_path / "m.dot"))
    assert arrows == ['0 [label="1/3"]', '2 [label="2/3"]']


def test_a_label_is_wrapped_and_escaped():
    assert quote("x" * 61, '"&\\') == '"' + "x" * 60 + r'\nx\n\"&amp;\\"'


def test_a_drawn_machine_shows_its_start_edges_and_terminal_states(tmp_path):
    machine = RewardMachine(3, frozenset({5}), (Edge(3, 5, formula("~p"), THIRD),))
    nmrdp.save_machine(machine, tmp_path / "m.dot")
    text = (tmp_path / "m.dot").read_text()
    assert re.fullmatch(r"digraph machine \{\n(  .*;\n)+\}\n", text)
    for line in ("start -> 3;", "5 [shape=doublecircle];", '3 -> 5 [label="!p / 1/3"];'):
        assert line in text


def test_drn_leaves_out_violations_and_ends_in_a_sink(tmp_path):
    head, _, body = saved(EXAMPLE, tmp_path / "m.drn").partition("@model\n")
    assert "@type: MDP" in head
    assert "@reward_models\nreward\n@nr_states\n4\n@nr_choices\n4\n" in head
    assert body.replace(".0", "").split("\n") == [
        *["state 0 [0] init", "\taction a0_go [-2]", f"\t\t1 : {1 / 3}", f"\t\t2 : {2 / 3}"],
        *["state 1 [0.5] goal p", "\taction end [0]", "\t\t3 : 1"],
        *["state 2 [-1] p q", "\taction a0_go [0]", "\t\t0 : 1"],
        *["state 3 [0]", "\taction end [0]", "\t\t3 : 1", ""],
    ]


def test_labels_are_renamed_only_where_storm_needs_it():
    with pytest.warns(nmrdp.NmrdpWarning, match="init is init__, .* 1st is _1st$"):
        labels = label_names(["init", "init_", "goal", "{x > 1}", "1st"], has_goal=True)
    assert list(labels.values()) == ["init__", "init_", "goal_", "x_1", "_1st"]
    assert label_names(["goal"], has_goal=False) == {"goal": "goal"}


@pytest.mark.parametrize(
    ("question", "asked"),
    [
        ("discount 0.5", "Rmax=? [Cdiscount=0.5]"),
        ("discount 1 horizon 4", "Rmax=? [C<=4]"),
        ("goal: p and prv q", 'Pmax=? [F "goal"]'),
        ('horizon 3 goal: ltlf "F(q & X(p))" objective: min-probability', 'Pmin=? [F<=2 "goal"]'),
        ("goal: p and prv q objective: min-steps", 'Tmin=? [F "goal"]'),
        ("goal: p and prv q objective: min-cost", 'Rmin=? [F "goal"]'),
    ],
)
def test_a_prism_export_asks_the_same_question(question, asked, tmp_path):
    problem = nmrdp.parse(f"""
        action a p (q (0.25) (0.5)) q (0.5) $ (p (-1) (-2)) endaction
        action b precondition ~q or p  q (1) $ (-3) endaction
        [past, -5]? ~p and (q snc prv q)
        [future, -0.5]? ltlf "F(q & X(!q & last))"
        {question}
    """)
    path = tmp_path / "m.prism"
    with warnings.catch_warnings(record=True, action="always") as caught:
        nmrdp.save_prism(problem, path)
    assert any("no horizon" in str(each.message) for each in caught) == ("horizon" in question)
    assert path.read_text().startswith(f"// {asked}\n")
    exported = nmrdp.solve(nmrdp.load(path, property=asked))
    assert exported.value == pytest.approx(nmrdp.solve(problem).value, rel=1e-5)


@pytest.mark.parametrize(
    "text", ["tt", "ff", "~(a and b)", "(a or b) and ~c", "a and b or c", "a or b -> c", "~a <-> b"]
)
def test_a_condition_is_spelled_with_its_meaning(text):
    python = spell_condition(formula(text)).translate(WORDS)
    for state in states_over(*"abc"):
        assert eval(python, {p: p in state for p in "abc"}) == holds(formula(text), [state], 0)


def test_a_portable_machine_pays_the_same():
    source = random.Random(0)
    conditions = [TRUE, *map(formula, ["a", "~a", "b", "a and b", "a or b", "ff"])]
    for _ in range(60):
        ends = [(source.randint(-1, 2), source.randint(-1, 3)) for _ in range(8)]
        edges = [Edge(*e, source.choice(conditions), Fraction(source.randrange(3))) for e in ends]
        terminal = frozenset(source.sample(range(-1, 4), source.randrange(3)))
        machine = RewardMachine(source.randint(-1, 1), terminal, tuple(edges))
        result = portable(machine)
        pairs = [(edge.source, edge.target) for edge in result.edges]
        assert len(set(pairs)) == len(pairs)
        assert len(result.terminal) <= 1
        assert result.initial not in result.terminal
        assert min(min(pairs)) >= 0
        for _ in range(10):
            run = source.choices(states_over("a", "b"), k=5)
            assert machine_payments(result, run) == machine_payments(machine, run)


@pytest.mark.parametrize(
    ("extra", "version"),
    [
        ("", 1),
        ("propositions: q, p  p = tt  discount 0.5  horizon 7", 1),
        ("[r, 1/3]? prv^2 p  [c]? ~q", 1),
        ("action b-c precondition p  $ (q (1) (2)) endaction", 2),
        ('goal: ltlf "p U q" objective: min-steps', 2),
    ],
)
def test_a_world_reads_back_as_it_was(extra, version):
    problem = nmrdp.parse(f"action a p (q (0.1) (1)) q (0) endaction {extra}")
    text = nmrdp.unparse(problem)
    assert text.startswith(f"// nmrdp world, version {version}\n")
    assert nmrdp.parse(text) == problem


def test_what_a_format_cannot_hold_is_refused(tmp_path):
    odd_name = nmrdp.build([nmrdp.action("a b", {"p": 1})])
    explicit = nmrdp.build(nmrdp.domains.office())
    controlled = nmrdp.parse("action a p (1) endaction [c]? tt")
    for write, cause in [
        (lambda: nmrdp.unparse(odd_name), "'a b' cannot be a name"),
        (lambda: nmrdp.unparse(explicit), "cannot hold explicit dynamics"),
        (lambda: spell_condition(nmrdp.atom("a b")), "'a b' cannot be a name"),
        (lambda: nmrdp.save_prism(explicit, tmp_path / "m.prism"), "needs action trees"),
        (lambda: nmrdp.save_prism(controlled, tmp_path / "m.prism"), "control knowledge"),
        (lambda: nmrdp.save_mdp(EXAMPLE, tmp_path / "m.txt"), "found .txt"),
        (lambda: nmrdp.save_mdp(EXAMPLE, tmp_path / "absent" / "m.json"), "cannot write"),
    ]:
        with pytest.raises(InputError, match=cause):
            write()
    assert not list(tmp_path.iterdir())
