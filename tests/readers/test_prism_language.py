"""The PRISM language, construct by construct: values worked out by hand, and every refusal."""

from fractions import Fraction

import pytest

import nmrdp
from tests.readers.editing import about, edited, loaded, move_names, refusal

# Each step moves x up with chance 1/2, or under `fast` with certainty but at a higher price.
MODEL = """\
mdp
const int N = 2;
formula done = x = N;
module m
  x : [0..N] init 0;
  b : bool;
  [slow] !done -> 0.5 : (x'=x+1) + 0.5 : true;
  [fast] !done -> (x'=x+1) & (b'=true);
  [] done -> true;
endmodule
label "end" = done;
rewards "price" [slow] true : 1; [fast] true : 3; endrewards
rewards x = 0 : 5; endrewards
"""


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3", 7),
        ("7 - 2 - 1", 4),
        ("7 - 2 + 1", 6),
        ("1 + 7 - 2", 6),
        ("12 / 3 * 2", 8),
        ("2 * 3 / 4", Fraction(3, 2)),
        ("12 / 2 / 3", 2),
        ("2 * 3 ^ 2", 18),
        ("18 / 3 ^ 2", 2),
        ("-2 ^ 2", 4),
        ("1 - 6 / 2", -2),
        ("pow(0.5, -2) + pow(4, 0.5) + pow(3, 0)", 7),
        ("log(1000, 10) + log(2, 4)", Fraction(7, 2)),
        ("mod(-7, 3) + mod(5, 1)", 2),
        ("floor(-1.5) * 10 + ceil(-1.5)", -21),
        ("round(1.5) * 100 + round(1.49) * 10 + round(-1.5)", 209),
        ("min(3, 1, 2) * 10 + func(max, 3, 4) + max(100)", 114),
        ("min(min(3, 2), 5)", 2),
        ("1e2 + .5", Fraction(201, 2)),
        ("false ? 1 : false ? 2 : 3", 3),
        ("false ? 1 : true ? 2 : 3.5", 2),
        ("true ? false ? 1 : 2 : 1 / 0", 2),
        ("(true | false & false) ? 1 : 0", 1),
        ("(!false & false) ? 1 : 0", 0),
        ("(!1 = 2) ? 1 : 0", 1),
        ("(!1 != 2) ? 1 : 0", 0),
        ("(false & false = false) ? 1 : 0", 0),
        ("(true = 1 < 2) & (false != 1 + 1 >= 2) ? 1 : 0", 1),
        ("(2 > 2 | 2 < 2 | !(2 <= 2)) ? 1 : 0", 0),
        ("(false => false => false) ? 1 : 0", 1),
        ("(false => true <=> false) ? 1 : 0", 1),
        ("(false <=> false | true) ? 1 : 0", 0),
        ("false => false ? 1 : 0", 1),
        ("!!true ? 1 : 0", 1),
    ],
)
def test_an_expression_has_its_value(text, value, tmp_path):
    problem = loaded(tmp_path, "m.prism", f"{MODEL} const double c = {text};")
    assert problem.dynamics.vocabulary.definitions["c"].value == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 / 0", "1 is divided by zero"),
        ("mod(1, 0)", "mod needs a positive divisor, found 0"),
        ("mod(1.5, 1)", "an operand of mod must be an integer"),
        ("pow(2, -1)", "the negative exponent -1"),
        ("pow(-2, 0.5)", "pow(-2, 0.5) has no value"),
        ("pow(0.0, -1)", "pow(0, -1) has no value"),
        ("log(0, 2)", "log(0, 2) has no value"),
        ("log(2, 1)", "log(2, 1) has no value"),
        ("pow(2, 100000000)", "a power is past the limit"),
        ("floor(1, 2)", "floor takes 1 arguments, found 2"),
        ("func(sin, 1)", "expected one of min, max"),
        ("1.5", "a bound must be an integer, found 1.5"),
        ("true", "a bound must be a number, but `true` is a truth value"),
        ("1 + true", "an operand of + must be a number"),
        ("1 & true", "an operand of and must be a truth value"),
        ("1 <=> 1", "an operand of <=> must be a truth value"),
        ("1 ? 1 : 2", "the test of a conditional must be a truth value"),
        ("true ? 1 : false", "each branch of a conditional must be an integer"),
        ("b ? 1 : 2", "expected a constant, found the variable b"),
        ("NN", "NN is not declared; the nearest name is N"),
        ("(1", "expected ')'"),
        ("*", "expected an expression, found '*'"),
        pytest.param("(" * 999 + "1" + ")" * 999, "nested deeper", id="deep"),
        pytest.param("1" + "-0" * 999, "a chain of operators", id="long"),
    ],
)
def test_a_bad_expression_is_refused(text, cause, tmp_path):
    message = refusal(tmp_path, "m.prism", edited(MODEL, "[0..N]", f"[0..{text}]"))
    assert message.startswith("m.prism:5:")
    assert cause in message


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("mdp", "ctmc", "1:1: CTMCs and other continuous-time models (ctmc) are not"),
        ("mdp", "mdp dtmc", "1:5: expected a module, a definition or rewards, found 'dtmc'"),
        ("N = 2;", "N;", "2:11: the constant N is undefined"),
        ("N = 2;", "N = N;", "2:11: N is defined in terms of itself"),
        ("N = 2;", "N = 2", "3:1: expected ';'"),
        ("N = 2;", "N = 2; const N = 3;", "2:24: N is declared twice"),
        ("b : bool", "x : bool", "6:3: x is declared twice"),
        ("b : bool", "b : int", "6:7: unbounded integers (int) are not supported"),
        ("b : bool", "b : 3", "6:7: expected a range or bool, found '3'"),
        ("b : bool", "b bool", "6:3: expected a variable, a command or endmodule"),
        ("init 0", "init 3", "5:3: x starts at 3, outside [0..2]"),
        ("init 0", "init -1", "5:3: x starts at -1, outside [0..2]"),
        ("(b'=true)", "(x'=0)", "8:31: x is assigned twice"),
        ("(b'=true)", "(c'=0)", "8:31: c is assigned in module m, which has no such variable"),
        ("(b'=true)", "(b'=1)", "8:34: the value of b must be a truth value"),
        ("0.5 : true", "[0, 1] : true", "7:36: intervals of probabilities are not supported"),
        ("[] done", "[] x", "9:6: a guard must be a truth value"),
        ("[fast] true", "[quick] true", "12:42: no command has the label quick"),
        ('label "end"', "label end", "11:7: expected a name in quotation marks"),
        ("rewards x", 'rewards "price" x', "two reward structures are named price"),
        ("endmodule", "endmodule module m endmodule", "10:18: two modules are named m"),
        ("endmodule", "endmodule module n = k [x=y] endmodule", "10:22: k is not a module"),
        ("endmodule", "endmodule module n = n [x=y] endmodule", "10:22: n is not a module"),
        ("endmodule", "endmodule module n = m [x=y, x=z] endmodule", "10:30: x is renamed twice"),
        ("endmodule", "endmodule init true endinit", "5:3: x has its own init"),
        ("5; endrewards\n", "5;", "13:19: expected an expression, found the end of the text"),
        (MODEL, "const int N = 2;", "1:17: expected a module"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_model_is_refused(old, new, cause, tmp_path):
    assert cause in refusal(tmp_path, "m.prism", edited(MODEL, old, new))


@pytest.mark.parametrize(
    ("condition", "outcome"),
    [
        ("x = 2 & !b", (2, 0)),
        ("x + (b ? 1 : 0) = 3", (2, 1)),
        ("x > 0 & b", "several initial states"),
        ("x > 2", "no state satisfies"),
    ],
)
def test_an_initial_condition_must_allow_exactly_one_state(condition, outcome, tmp_path):
    text = edited(MODEL, " init 0", "") + f"init {condition} endinit"
    if isinstance(outcome, str):
        assert outcome in refusal(tmp_path, "m.prism", text)
    else:
        assert loaded(tmp_path, "m.prism", text).dynamics.starts == ((outcome, 1),)


def test_the_user_gives_values_to_open_constants(tmp_path):
    text = edited(MODEL, "N = 2;", "N; const bool B; const double D; const int K = 1;")
    given = {"N": 3, "B": " True", "D": "1/4"}
    defined = loaded(tmp_path, "m.prism", text, constants=given).dynamics.vocabulary.definitions
    assert [defined[name].value for name in "NBD"] == [3, True, Fraction(1, 4)]
    for constants, cause in [
        ({"N": 2.5}, "the constant N must be an integer, found 2.5"),
        ({"N": "two"}, "the constant N: "),
        ({"N": 2, "K": 2}, "the constant K already has a value"),
        ({"N": 2, "done": 2}, "there is no constant done"),
    ]:
        assert cause in refusal(tmp_path, "m.prism", text, constants=constants)
    text = edited(text, "b : bool", "b : bool init B")
    assert "true or false" in refusal(tmp_path, "m.prism", text, constants={"N": 2, "B": 1})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ('Pmin=? [F<=2 "end"]', 1 / 4),
        ('Pmin=? [F<4 "end"]', 1 / 2),
        ("Pmax=? [F=2 x=1 & !b]", 1 / 2),
        ("Pmax=? [F[2,3] x=0]", 1 / 4),
        ("Pmax=? [F>2 x=0]", 1 / 8),
        ("Pmax=? [F>=2 x=0]", 1 / 4),
        ("Pmax=? [F<0 x=0]", 0),
        ("Pmax=? [F[2,1] true]", 0),
        ("Pmin=? [G[2,1] false]", 1),
        ("Pmax=? [G<=3 x=0]", 1 / 8),
        ("Pmax=? [G !b]", 1),
        ("Pmax=? [!X x=1]", 1 / 2),
        ("Pmax=? [x=0 U<=1 x=1 & !b]", 1 / 2),
        ("Pmax=? [x=0 U x=2]", 0),
        ("Pmax=? [x=0 W<=2 x=2]", 1 / 4),
        ("Pmin=? [x=1 R<=2 x<2]", 1),
        ("Pmax=? [x=2 R<=2 x=0]", 1 / 4),
        ("Pmin=? [(X x=0) => (X X x=2)]", 1 / 2),
        ("Pmax=? [(X x=0) <=> (X X x=1)]", 1),
        ("Pmin=? [(X x=0) <=> (X X x=0)]", 1 / 2),
        ("Pmax=? [(F<=1 x=1) & !(F<=2 x=2)]", 1 / 2),
        ('Pmax=? [X "init"]', 1 / 2),
        ('Pmax=? [F "deadlock"]', 0),
        ('Rmin=? [F "end"]', 4),
        ('R{"price"}max=? [F "end"]', 6),
        ('R{2}max=? [F "end"]', 10),
        ('R{"2"}min=? [F "end"]', 5),
        ('Tmax=? [F "end"]', 4),
        ("Rmin=? [C<=2]", 2),
        ("Rmax=? [C<2]", 3),
        ("Rmax=? [C<=0]", 0),
        ("Rmax=? [C]", 6),
        ("Rmax=? [Cdiscount=0.5]", 4.5),
    ],
)
def test_a_property_has_its_value(text, value, tmp_path):
    problem = loaded(tmp_path, "m.prism", MODEL, property=text)
    assert nmrdp.solve(problem).value == about(value)


@pytest.mark.parametrize(
    ("threshold", "holds"), [(">0.2", True), (">=0.3", False), ("<0.9", False), ("<=1", True)]
)
def test_a_threshold_must_hold_under_every_policy(threshold, holds, tmp_path):
    problem = loaded(tmp_path, "m.prism", MODEL, property=f'P{threshold} [F<=2 "end"]')
    assert nmrdp.solve(problem).holds is holds


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("P=? [F b]", "write min or max"),
        ("Pmax=? [F x]", "expected a condition, found the number `x`"),
        ("Pmax=? [F b] + 1", "properties that are expressions"),
        ("1 + Pmax=? [F b]", "properties that are expressions"),
        ("Pmax=? [F b {b}]", "filters"),
        ("Pmax=? [F P>0 [F b]]", "nested properties"),
        ("Pmax=? [F Pmin=? [F b]]", "nested properties"),
        ("Pmax=? [F A [F b]]", "nested properties"),
        ('Pmax=? [F{"price"}<=1 b]', "reward bounds"),
        ("Pmax=? [F<=-1 b]", "must not be negative, found -1"),
        ("Pmax=? [X F<=1001 b]", "has the limit 1000"),
        ("Pmax=? [b W>=1 b]", "W with a lower step bound"),
        ("Pmax=? [(F b) = b]", "the temporal operator F cannot stand inside a condition"),
        ("Pmax=? [F b", "expected ']'"),
        ("Rmin=? [G b]", "needs a co-safe formula"),
        ("Rmin=? [I=2]", "instantaneous rewards (I)"),
        ('R{"prize"}min=? [C]', "no reward structure prize; the nearest name is price"),
        ("R{0}min=? [C]", "no reward structure number 0"),
        ("R{3}min=? [C]", "no reward structure number 3"),
        ("Pmax=? [F b]; Pmin=? [F b]", "expected one property, found 2"),
        ("absent", "there is no property absent"),
    ],
)
def test_a_bad_property_is_refused(text, cause, tmp_path):
    assert cause in refusal(tmp_path, "m.prism", MODEL, property=text)


def test_the_properties_of_a_file_are_asked_by_name_or_position(tmp_path):
    listed = tmp_path / "m.props"
    listed.write_text('const k = 1 +\n1\n"soon": Pmin=?\n[F<=k\ndone]\nTmin=? [F done];;\n')
    for name, value in [("soon", 1 / 4), ("2", 2)]:
        problem = loaded(tmp_path, "m.prism", MODEL, properties=listed, property=name)
        assert nmrdp.solve(problem).value == about(value)
    for text, cause in [
        (listed.read_text(), "name one of the properties: soon, 2"),
        ("const k = 1;", "the file has no property"),
        ("const k = 1 2;", "expected ';'"),
        ('"a": Tmin=? [F b]; "a": Tmin=? [F b];', "two properties are named a"),
    ]:
        listed.write_text(text)
        assert cause in refusal(tmp_path, "m.prism", MODEL, properties=listed)


@pytest.mark.parametrize(
    ("first", "second", "are_exclusive"),
    [
        ("x = 0", "x = 1", True),
        ("x = 2", "x != 2", True),
        ("x = 2", "x != 0", False),
        ("x = 0", "x != 2", False),
        ("x = 7", "x >= 0", True),
        ("x < 1", "x >= 1", True),
        ("x <= 1", "x >= 1", False),
        ("x = 2", "x > 1", False),
        ("x = 0 | x = 1", "x = 1 | x = 2", False),
        ("x = 0 | x = 1", "x = 2", True),
        ("x = 0 | y = 1", "x = 2", False),
        ("x > 0 & x < 2", "x = 2", True),
        ("!(x = 0 & y = 0)", "x = 0", False),
        ("!(x = 0 | y = 0)", "x = 0", True),
        ("x < y", "x = y", True),
        ("x < y", "y < x", True),
        ("x < y", "y <= x", True),
        ("x <= y", "y <= x", False),
        ("x <= y", "x < y", False),
        ("x <= y", "y = x", False),
        ("x != y", "y = x", True),
        ("x != y", "y < x", False),
        ("!(x <= y)", "y < x", False),
        ("!(x < y)", "y = x", False),
    ],
)
def test_commands_that_exclude_each_other_share_one_action(first, second, are_exclusive, tmp_path):
    commands = f"[a] {first} -> (x'=1); [a] {second} -> (x'=2);"
    text = f"mdp module m x : [0..2]; y : [0..2]; {commands} endmodule"
    names = move_names(loaded(tmp_path, "m.prism", text))
    assert names == (["a"] if are_exclusive else ["a(m.1)", "a(m.2)"])


def test_modules_that_synchronise_may_not_write_one_variable(tmp_path):
    modules = [f"module {name} [a] true -> (g'=true); endmodule" for name in "mn"]
    text = f"mdp global g : bool; {' '.join(modules)}"
    assert "on [a] both assign g" in refusal(tmp_path, "m.prism", text)


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        ("x", "x is a number; write a condition in braces"),
        ("ends", "no label or Boolean variable ends; the nearest name is end"),
        ("{x + 1}", "in {x + 1}: a condition must be a truth value"),
        ("{b b}", "expected an operator"),
        ("b", "b is a label and has another meaning too"),
    ],
)
def test_a_bad_condition_in_a_goal_is_refused(goal, cause, tmp_path):
    problem = loaded(tmp_path, "m.prism", MODEL + 'label "b" = x = 1;')
    with pytest.raises(nmrdp.InputError) as caught:
        nmrdp.solve(problem, goal=goal)
    assert cause in str(caught.value)
