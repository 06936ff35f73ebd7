"""The writers at their edges: names, numbers, optional parts, and writes that fail."""

import io
import json
import warnings
from fractions import Fraction

import pytest

import nmrdp
from nmrdp import MDP, TRUE, Edge, EState, InputError, RewardMachine, formula
from nmrdp.model import Drawing
from nmrdp.model.controller import Controller, Node
from nmrdp.writers import drn, storm
from nmrdp.writers.dot import write_drawing_dot
from nmrdp.writers.files import atomic_text, write_text
from nmrdp.writers.mdp_json import write_mdp
from nmrdp.writers.policy_json import write_policy
from nmrdp.writers.prism import identifier
from nmrdp.writers.reward_machine import portable, spell_condition

QUARTER = Fraction(1, 4)


def written(write, thing):
    file = io.StringIO()
    write(thing, file)
    return file.getvalue()


def prism_lines(world, folder):
    nmrdp.save_prism(nmrdp.parse(world), folder / "m.prism")
    return [line.strip() for line in (folder / "m.prism").read_text().splitlines()]


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    def write_half():
        with atomic_text(tmp_path / "f") as file:
            file.write("new")
            raise OSError(28, "the disk is full")

    write_text(tmp_path / "f", "old")
    with pytest.raises(InputError, match=r"cannot write the file: the disk is full$"):
        write_half()
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("f", "old")]


def test_writing_to_a_link_replaces_the_file_that_it_points_to(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "f")
    write_text(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "f").read_text() == "new"


def test_a_drawn_diagram_has_a_dashed_arrow_for_false():
    drawing = Drawing(branches={0: ("p", 1, 2)}, leaves={1: "5", 2: "0"})
    assert [line.strip() for line in written(write_drawing_dot, drawing).splitlines()] == [
        "digraph diagram {",
        '0 [label="p"];',
        "0 -> 1;",
        "0 -> 2 [style=dashed];",
        '1 [label="5", shape=box];',
        '2 [label="0", shape=box];',
        "}",
    ]


@pytest.mark.parametrize(("rounded", "reward"), [(True, 0.25), (False, "0.25")])
def test_only_a_rounded_mdp_is_written_with_floats(rounded, reward, tmp_path):
    mdp = MDP((), (), (EState(frozenset(), QUARTER, {}),), rounded=rounded)
    text = written(write_mdp, mdp)
    assert json.loads(text)["states"] == [{"true": [], "reward": reward, "transitions": {}}]
    write_text(tmp_path / "m.json", text)
    assert nmrdp.load_mdp(tmp_path / "m.json").rounded == rounded


def test_an_mdp_with_a_marked_e_state_is_written_as_having_a_goal():
    mdp = MDP((), (), (EState(frozenset(), QUARTER, {}, meets_goal=True),))
    assert json.loads(written(write_mdp, mdp))["has_goal"] is True


@pytest.mark.parametrize(("names", "ending"), [("1 2", "2 is _2"), ("1 2 3", "2 is _2, ...")])
def test_the_warning_about_labels_says_if_it_leaves_some_out(names, ending, monkeypatch):
    monkeypatch.setattr(storm, "_MAX_SHOWN", 2)
    with pytest.warns(nmrdp.NmrdpWarning) as caught:
        storm.label_names(names.split(), has_goal=False)
    assert str(caught[0].message).endswith(ending)


def test_names_that_would_get_one_label_are_kept_apart():
    assert list(storm.label_names(["a b", "a-b"], has_goal=False).values()) == ["a_b", "a_b_"]


def test_an_identifier_is_short_and_has_only_letters_digits_and_underscores():
    assert identifier("a", 3, "x-" * 99) == "a3_" + "x_" * 20


@pytest.mark.parametrize(
    ("reward", "text"),
    [
        (2**31 - 1, "(2147483647)"),
        (-(2**31), "-2147483648.0"),
        (Fraction(1, 2**31), repr(2.0**-31)),
    ],
)
def test_prism_gets_a_float_where_its_integers_would_overflow(reward, text, tmp_path):
    lines = prism_lines(f"action a $ ({reward}) endaction discount 0.5", tmp_path)
    assert f"[a0_a] true : {text};" in lines


def test_a_prism_export_without_history_or_state_rewards_is_still_a_model(tmp_path):
    lines = prism_lines("action a p (1) $ (p (0) (2)) endaction p = tt discount 0.5", tmp_path)
    for line in [
        "p0_p : bool init true;",
        "[a0_a] true -> (1):(p0_p'=true);",
        "unused : bool init false;",
        "[a0_a] true -> true;",
        'label "p" = p0_p;',
    ]:
        assert line in lines
    rewards = lines[lines.index('rewards "reward"') + 1 : lines.index("endrewards")]
    assert rewards == ["true : 0;", "[a0_a] !p0_p : (2);"]


@pytest.mark.parametrize(("goal", "last"), [('ltlf "X X p"', 4), ("ff", 1)])
def test_a_monitors_variable_ranges_over_its_memories(goal, last, tmp_path):
    # `X X p` remembers 0, 1 or 2 stages, then success or failure. A range needs two values.
    lines = prism_lines(f"action a p (0.5) endaction goal: {goal}", tmp_path)
    assert f"goal_memory : [0..{last}] init 0;" in lines


def test_storm_gets_no_property_for_steps_within_a_horizon(tmp_path):
    world = "action a p (0.5) endaction goal: p objective: min-steps horizon 3"
    with pytest.warns(nmrdp.NmrdpWarning, match="Storm has no property for min-steps"):
        assert prism_lines(world, tmp_path)[0] == "mdp"


@pytest.mark.parametrize(
    ("text", "spelled"),
    [("a and ~b or c", "a&!b|c"), ("(a or b) and c", "(a|b)&c"), ("~(a and b)", "!(a&b)")],
)
def test_a_condition_has_brackets_only_where_it_needs_them(text, spelled):
    assert spell_condition(formula(text)) == spelled


def test_a_machine_that_is_portable_is_left_as_it_is():
    edges = (Edge(1, 1, formula("~a"), QUARTER), Edge(1, 2, formula("a"), QUARTER))
    machine = RewardMachine(1, frozenset({2}), edges)
    assert portable(machine) == machine


def test_a_portable_machine_has_a_terminal_state_only_if_an_edge_enters_it():
    loop = (Edge(0, 0, TRUE, QUARTER),)
    assert portable(RewardMachine(0, frozenset({5}), loop)).terminal == set()
    ending = portable(RewardMachine(0, frozenset(), (Edge(0, 7, TRUE, QUARTER),)))
    assert ending == RewardMachine(0, frozenset({1}), (Edge(0, 1, TRUE, QUARTER),))


def test_a_world_is_written_without_what_it_does_not_need():
    text = nmrdp.unparse(nmrdp.parse("action a p (1) endaction"))
    assert text.split("\n", 1)[1].split() == ["action", "a", "p", "(1)", "endaction"]


@pytest.mark.parametrize("extra", ["goal: p", "objective: reward", "q-r = tt"])
def test_each_extension_alone_needs_the_second_version(extra):
    text = nmrdp.unparse(nmrdp.parse(f"action a p (1) endaction {extra}"))
    assert text.startswith("// nmrdp world, version 2\n")


def test_a_name_that_is_an_ltlf_operator_cannot_be_written_in_ltlf():
    problem = nmrdp.parse("action a U (1) endaction [r, 1]? ltlf \"F 'U'\"")
    with pytest.raises(InputError, match="'U' cannot be a name inside ltlf quotes"):
        nmrdp.unparse(problem)


def drn_text(mdp, folder):
    nmrdp.save_mdp(mdp, folder / "m.drn")
    return (folder / "m.drn").read_text().partition("@nr_states\n")[2].replace(".0]", "]")


@pytest.mark.parametrize("chunk", [1, 2, 3])
def test_drn_renumbers_what_it_keeps_however_it_is_cut_into_chunks(chunk, tmp_path, monkeypatch):
    def certain(target):
        return ((target, Fraction(1)),)

    nothing = frozenset()
    states = (
        EState(nothing, 0, {"a": certain(1), "b": ((3, QUARTER), (2, 3 * QUARTER))}),
        EState(nothing, 0, {}, violates=True),
        EState(nothing, 2, {"a": certain(0), "b": certain(3)}),
        EState(nothing, 3, {"b": certain(2)}),
    )
    monkeypatch.setattr(drn, "_CHUNK", chunk)
    assert drn_text(MDP((), ("a", "b"), states), tmp_path).replace("1.0", "1").splitlines() == [
        *["3", "@nr_choices", "4", "@model"],
        *["state 0 [0] init", "\taction a1_b [0]", "\t\t1 : 0.75", "\t\t2 : 0.25"],
        *["state 1 [2]", "\taction a0_a [0]", "\t\t0 : 1", "\taction a1_b [0]", "\t\t2 : 1"],
        *["state 2 [3]", "\taction a1_b [0]", "\t\t1 : 1"],
    ]


def test_drn_marks_every_start_and_warns_that_their_probabilities_are_lost(tmp_path):
    looping = EState(frozenset(), 0, {"a": ((0, Fraction(1)),)})
    mdp = MDP((), ("a",), (looping, looping), starts=((0, QUARTER), (1, 3 * QUARTER)))
    with pytest.warns(nmrdp.NmrdpWarning, match="no start distribution"):
        assert drn_text(mdp, tmp_path).count(" init") == 2
    with warnings.catch_warnings(action="error"):
        assert drn_text(MDP((), ("a",), (looping,)), tmp_path).count(" init") == 1


@pytest.mark.parametrize(("goal", "version"), [("", 1), ("goal: p", 2)])
def test_a_policy_is_written_in_the_oldest_version_that_holds_it(goal, version):
    problem = nmrdp.parse(f"action a p (1) endaction {goal}")
    file = io.StringIO()
    write_policy(Controller([Node(frozenset("p"), "a", [0])]), problem, {"lower": 1}, file)
    document = json.loads(file.getvalue())
    assert document["version"] == version
    assert document["lower"] == 1
    assert document.get("goal") == ("p" if goal else None)
    assert document["nodes"] == [{"true": ["p"], "action": "a", "next": [0]}]
