"""What small texts and expressions are read as, compared with what their definitions say."""

import itertools
import warnings
from fractions import Fraction

import pytest

import nmrdp
from nmrdp import TRUE, Edge, InputError, atom, formula
from nmrdp.model import Location
from nmrdp.model.commands import Variable
from nmrdp.model.expressions import ALWAYS, NEVER, constant
from nmrdp.readers import exclusive_guards
from nmrdp.readers.arithmetic import evaluate, make
from nmrdp.readers.exclusive_guards import GuardBoxes, are_disjoint
from nmrdp.readers.formats import language_of
from nmrdp.readers.prism.properties import split_properties
from nmrdp.readers.prism.scope import Scope
from nmrdp.readers.reward_machine import parse_machine
from nmrdp.readers.spudd.problem import parse_spudd
from nmrdp.readers.world import VERSION, parse_world
from tests.readers.editing import edited, loaded, move_names
from tests.readers.test_planning_languages import PDDL, SPUDD

X = Variable("x", 0, 3).expression
B, C = (Variable(name, is_boolean=True).expression for name in "bc")
ONE, TWO = constant(1), constant(2)


def warnings_of(read, *args):
    with warnings.catch_warnings(record=True, action="always") as caught:
        read(*args)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("text", "file", "language"),
    [
        ("; note\n( DEFINE (domain d))", "f", "PPDDL"),
        ("// note\n(variables)", "f", "SPUDD"),
        (" {}", "f.prism", "JANI"),
        ("module m x : bool; endmodule", "f", "PRISM"),
        ("module = tt // a; b", "f", "world"),
        ('[module, 1]? "a;" and {b;}', "f", "world"),
        ("p = tt;", "f", "world"),
        ("mdp", "f.NM", "PRISM"),
        ("action a endaction", "f.prism", "world"),
        ("[r, 1]? p", "f.prism", "world"),
    ],
)
def test_a_language_is_recognised_by_content_before_suffix(text, file, language):
    assert language_of(text, file) == language


@pytest.mark.parametrize(
    ("built", "simple"),
    [
        (make("not", make("not", B)), B),
        (make("and", B, ALWAYS, B), B),
        (make("or", B, ALWAYS), ALWAYS),
        (make("or"), NEVER),
        (make("and", make("and", B, C), B), make("and", B, C)),
        (make("+", make("+", X, ONE), TWO), make("+", X, ONE, TWO)),
        (make("min", X), X),
        (make("if", NEVER, ONE, B, X, ALWAYS, TWO, ONE), make("if", B, X, TWO)),
        (make("if", B, X, make("if", C, ONE, TWO)), make("if", B, X, C, ONE, TWO)),
    ],
    ids=str,
)
def test_an_expression_is_simplified_as_it_is_made(built, simple):
    assert built is simple


def test_a_conditional_takes_the_branch_after_its_first_true_test():
    chain = make("if", B, ONE, C, TWO, X)
    for b, c in itertools.product([False, True], repeat=2):
        assert evaluate(chain, {B: b, C: c, X: 3}) == (1 if b else 2 if c else 3)


def test_a_conditional_is_real_if_any_branch_is():
    half = constant(Fraction(1, 2))
    assert make("if", ALWAYS, X, half).kind == "real"
    assert make("if", B, half, X).kind == "real"
    assert make("if", B, ONE, X).kind == "int"


@pytest.mark.parametrize(
    ("op", "meaning"),
    [("sgn", lambda x: (x > 0) - (x < 0)), ("trc", int), ("abs", abs)],
)
def test_a_derived_operator_agrees_with_python(op, meaning):
    for quarters in range(-5, 6):
        number = Fraction(quarters, 4)
        assert make(op, constant(number)).value == meaning(number)


def test_only_a_variable_with_few_values_gets_a_mask(monkeypatch):
    def are_told_apart():
        boxes = GuardBoxes([Variable("x", 2, 5)])
        three = constant(3)
        return are_disjoint(boxes.box(make("<", X, three)), boxes.box(make("=", X, constant(5))))

    monkeypatch.setattr(exclusive_guards, "_MAX_RANGE", 4)
    assert are_told_apart()
    monkeypatch.setattr(exclusive_guards, "_MAX_RANGE", 3)
    assert not are_told_apart()


def test_a_conjunction_keeps_the_values_that_all_its_operands_allow():
    boxes = GuardBoxes([Variable("x", 0, 3)])
    middle = boxes.box(make("and", make(">", X, constant(0)), make("<", X, constant(3))))
    kept = [n for n in range(4) if not are_disjoint(middle, boxes.box(make("=", X, constant(n))))]
    assert kept == [1, 2]


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        ('ltlf "a <-> b & c"', False),
        ('ltlf "a -> b & c"', False),
        ('ltlf "a <-> b <-> c"', True),
        ('ltlf "a -> b -> c"', True),
        ('spot "a R b U c"', True),
        ('spot "a & b | c"', False),
        ('ppltl "a S b & c"', False),
        ("a <-> b <-> c", False),
    ],
)
def test_a_chain_warns_only_if_tools_may_group_it_differently(text, warns):
    assert len(warnings_of(formula, text)) == warns


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ('ltlf "a xor b xor c"', 'ltlf "(a xor b) xor c"'),
        ('spot "a U b R c W a"', 'spot "a U (b R (c W a))"'),
        ('spot "X[0] a"', 'spot "a"'),
        ('spot "GF[2:3] a"', 'ltlf "G WX WX (a | WX a)"'),
        ('spot "X[2!] a"', 'ltlf "X X a"'),
        ('ltlf "a UGF b"', 'ltlf "a U G F b"'),
        ('ltlf "p1UX(b)"', 'ltlf "p1 U X b"'),
        ('ltlf "WXFp12"', 'ltlf "WX F p12"'),
        ('ltlf "N N a"', 'ltlf "WX WX a"'),
        ('ltlf "GFtrue"', 'ltlf "G F true"'),
        ("nxt or < 3 a", "nxt a or nxt nxt a"),
    ],
)
def test_a_compact_spelling_reads_as_the_spelled_out_one(short, long):
    def read(text):
        return parse_world(f"action z a (1) endaction [r, 1]? {text}").rewards[0].formula

    assert read(short) is read(long)


@pytest.mark.parametrize(
    ("rest", "names"),
    [
        ("", ("idle", ["GFb"])),
        ("action z endaction", ("z", ["b"])),
        ("action GFb endaction", ("GFb", ["b"])),
    ],
)
def test_without_actions_any_word_is_a_proposition(rest, names):
    problem = parse_world(f'[GFb, 1]? ltlf "GFb" {rest}', may_idle=True)
    action, mentioned = names
    assert list(problem.dynamics.action_names) == [action]
    assert list(problem.rewards[0].mentions()) == mentioned


@pytest.mark.parametrize("start", ['action z "a b" (1)', 'action z p (1) "a b" (1)'])
def test_a_string_after_a_name_is_a_name_unless_a_formula_begins_there(start):
    assert "a b" in parse_world(f"{start} endaction").propositions


def test_a_world_of_a_later_version_is_refused():
    text = "// nmrdp world, version {}\naction a endaction"
    parse_world(text.format(VERSION))
    with pytest.raises(InputError, match=f"<text>:1:1: .* found {VERSION + 1}"):
        parse_world(text.format(VERSION + 1))


def test_propositions_are_ordered_by_their_first_mention():
    text = """a = tt propositions: b goal: c [r, 1]? d
        action z precondition e f (g (1) (0)) endaction"""
    assert parse_world(text).propositions == tuple("abcdefg")


def test_a_file_of_rewards_adds_to_its_base_and_replaces_its_settings():
    base = parse_world("action z p (1) q (1) endaction p = tt [r, 1]? p [c]? p discount 0.5")
    both = parse_world("q = tt [s, 1]? q [d]? q discount 0.25", onto=base)
    assert [each.name for each in (*both.rewards, *both.control)] == ["r", "s", "c", "d"]
    assert both.assignments == {"p": True, "q": True}
    assert both.discount == Fraction(1, 4)
    with pytest.raises(InputError, match="cannot define actions"):
        parse_world("action y endaction", onto=base)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("[r, 0]? p", "is a reward of 0"),
        ("[r, 1]? p\n[r]? p", "formula r on line 2 replaces the one on line 1"),
        ("\naction z p (0) endaction", "action z on line 2 replaces the one on line 1"),
        ("goal: q", "only a formula mentions q"),
        ("propositions: q goal: q", None),
        ("action y true (1) endaction", None),
    ],
)
def test_only_a_likely_mistake_gets_a_warning(text, warning):
    messages = warnings_of(parse_world, f"action z p (1) endaction {text}")
    assert [warning in each for each in messages] == ([True] if warning else [])


def machine(*edges):
    return parse_machine("\n".join(["0", *edges]), Location("m", 1, 1))


def test_without_a_list_a_state_is_terminal_if_its_only_edge_is_a_true_loop():
    edges = ["(0,0,'True',0)", "(0,1,'!a',0)", "(1,2,'True',0)", "(2,2,'a',0)", "(3,3,'True',0)"]
    assert machine(*edges).terminal == {3}
    assert warnings_of(machine, *edges) == []
    [warning] = warnings_of(machine, *edges, "(4,4,'True',1)")
    assert warning.startswith("m:2:1: state 4 has only a 'True' loop")


def test_a_machine_of_events_waits_and_ends_on_a_reward_of_one():
    with pytest.warns(nmrdp.NmrdpWarning, match="machine of events"):
        events = machine("(0,1,'a',0)", "(1,2,'b',1)", "(1,3,'c',2)")
    assert events.terminal == {2}
    assert events.edges[3:] == (Edge(0, 0, TRUE, 0), Edge(1, 1, TRUE, 0))


def test_a_reward_function_marks_a_machine_as_not_one_of_events():
    called = machine("(0,1,'a',some.module.ConstantRewardFunction(1))")
    assert called == nmrdp.RewardMachine(0, frozenset(), (Edge(0, 1, atom("a"), 1),))


@pytest.mark.parametrize(
    ("text", "properties"),
    [
        ("a b", {"1": "a b"}),
        ("a\nb", {"1": "a", "2": "b"}),
        ("a &\nb", {"1": "a & b"}),
        ("a\n& b", {"1": "a & b"}),
        ("(a\nb)\nc", {"1": "( a b )", "2": "c"}),
        ("(a; b\nc", {"1": "( a", "2": "b", "3": "c"}),
        ('"n": a; "l" & b', {"n": "a", "2": '"l" & b'}),
    ],
)
def test_properties_end_at_a_semicolon_or_where_a_line_can_end(text, properties):
    split = split_properties(text, "f", Scope({}))
    assert {name: " ".join(each.text for each in split[name]) for name in split} == properties


def test_the_first_of_a_rounded_pair_of_probabilities_stays_below_one():
    problem = parse_spudd(edited(SPUDD, "(0 1)", "(1.0 1e-12)"))
    assert problem.dynamics.actions[0].effects["lamp_on"].if_false == 1 - Fraction(1, 10**12)


@pytest.mark.parametrize(
    ("values", "effect", "assignments"),
    [
        ("true false", "v (v' (true (1)) (false (0)))", {}),
        ("true false", "v (1 0)", {"v": True}),
        ("false true", "v (1 0)", {"v": False}),
        ("No Yes", "", {"v": False}),
        ("up down", "", {"v_up": True}),
    ],
)
def test_without_init_a_spudd_variable_starts_as_its_dialect_has_it(values, effect, assignments):
    problem = parse_spudd(f"(variables (v {values})) action a {effect} endaction reward (0)")
    assert problem.assignments == assignments
    assert problem.dynamics.actions[0].rewards == ()


def test_spudd_variables_whose_propositions_would_clash_stay_variables():
    text = "(variables (v a b) (v_a false true)) action go endaction reward (0)"
    dynamics = parse_spudd(text).dynamics
    assert [(each.name, each.low, each.high, each.is_boolean) for each in dynamics.variables] == [
        ("v", 0, 1, False),
        ("v_a", 0, 1, True),
    ]
    assert dynamics.starts == (((0, 0), 1),)
    with pytest.raises(InputError, match="no action"):
        parse_spudd(edited(text, "action go endaction", ""))


def test_a_spudd_start_is_the_product_of_its_variables_distributions():
    text = """(variables (v a b c) (w true false)) action go endaction reward (0)
        init [* (v (a (0.25)) (b (0)) (c (0.75))) (w (true (0.1)) (false (0.9)))]"""
    assert dict(parse_spudd(text).dynamics.starts) == {
        (0, 1): Fraction(1, 40),
        (0, 0): Fraction(9, 40),
        (2, 1): Fraction(3, 40),
        (2, 0): Fraction(27, 40),
    }


def test_the_parts_of_a_ppddl_action_may_come_in_any_order(tmp_path):
    text = """(define (domain d) (:predicates (p) (q))
        (:action a :effect (when (p) (q)) :precondition () :parameters ())
        (:action b :precondition (q) :effect (forall (?x) (p)))
        (:action c :effect (probabilistic 0.5 (p))))
        (define (problem e) (:objects i) (:goal-reward 0) (:goal (q)))"""
    problem = loaded(tmp_path, "m.pddl", text)
    assert move_names(problem) == ["a", "b", "c"]
    assert [each.name for each in problem.dynamics.variables] == ["p", "q"]
    assert problem.rewards == ()


def test_a_given_domain_replaces_the_one_in_the_file(tmp_path):
    (tmp_path / "other").write_text(edited(PDDL, "drive", "walk"))
    problem = loaded(tmp_path, "m.pddl", PDDL, domain=tmp_path / "other")
    assert move_names(problem) == ["walk a b", "walk b c"]
