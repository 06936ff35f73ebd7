"""Quoted LTLf and pure-past LTL: other tools' spellings mean what our plain ones do."""

import re
import warnings

import pytest

import nmrdp
import oracle
from tests.support import EXAMPLES

TOSS = "action toss a (0.5) b (0.5) c (0.5) endaction "


def read(specification, declarations=""):
    """Returns the formula of a reward, as it is read in a world with propositions a, b and c."""
    return nmrdp.parse(f"[r, 1]? {specification}\n{TOSS}{declarations}").rewards[0].formula


def assert_same(first, second):
    """Asks the oracle whether the two formulae pay the same on every history."""
    problems = [nmrdp.parse(f"[r, 1]? {each}\n{TOSS}") for each in (first, second)]
    assert oracle.compare(*problems).ok


@pytest.mark.parametrize(
    ("logic", "theirs", "plain"),
    [
        ("ppltl", "b & Y(start)", "b & Y(!Y(true))"),
        ("ppltl", "b & YSTART", "b & Y(!Y(true))"),
        ("ppltl", "YO(b)", "Y(O(b))"),
        ("ppltl", "a P b", "!(!a S !b)"),
        ("ppltl", "a T Zb", "!(!a S Y !b)"),
        ("ppltl", "a S b P c", "a S !(!b S !c)"),
        ("ltlf", "TRUE U b", "F(b)"),
        ("ltlf", "1 U (b | 0 | fAlse)", "F(b)"),
        ("ltlf", "F(b & LAST)", "F(b & last)"),
        ("ltlf", "GFb", "G(F(b))"),
        ("ltlf", "GF(b) & XX!a", "G(F(b)) & X X !a"),
        ("ltlf", "Fa W Gb", "(F a U G b) | G F a"),
        ("ltlf", "aU(b) & c UX(a)", "(a U b) & (c U X a)"),
        ("ltlf", "F(a & X[!] b)", "F(a & X b)"),
        ("ltlf", "G(a -> X b) & FX[!]c", "G(a -> WX b) & F X c"),
        ("ltlf", "b M a", "a U (a & b)"),
        ("ltlf", "a V b", "a R b"),
        ("ltlf", "G(a => F b) /\\ (c >> a)", "G(a -> F b) & (c -> a)"),
        ("ltlf", "<>(a <=> b) \\/ []c", "F(a <-> b) | G c"),
        ("ltlf", "F(a xor b & c)", "F(!(a <-> (b & c)))"),
        ("ltlf", "G(a -> N b) & wX c", "G(a -> WX b) & WX c"),
        ("ltlf", 'F("b") & "a" U \'c\'', "F(b) & a U c"),
        ("ltlf", 'F(\\"b\\")', "F(b)"),
        ("ltlf", "F[1:2!] a & G[0..1] b & X[2] c", "X(a | X a) & b & WX b & WX WX c"),
        ("spot", "G(a -> Xb)", "G(a -> WX b)"),
        ("spot", "a R b U c", "a R (b U c)"),
    ],
)
def test_another_tools_spelling_means_the_same_as_the_plain_one(logic, theirs, plain):
    assert_same(f'{logic} "{theirs}"', f'{logic.replace("spot", "ltlf")} "{plain}"')


@pytest.mark.parametrize("name", ["start", "TRUE", "LAST", "GFb", "N", "W", "M", "xor", "1", "Fa"])
@pytest.mark.parametrize("logic", ["ltlf", "ppltl"])
def test_a_declared_name_stays_a_name(logic, name):
    for declaration in (f"{name} = tt", f"propositions: {name}", f"action z {name} (1) endaction"):
        formula = read(f'{logic} "{name} & !{name} | (a -> {name})"', declaration)
        assert {each.name for each in nmrdp.subformulae(formula)} == {"", "a", name}


def test_an_operator_may_stand_beside_a_name_that_looks_like_it():
    declared = "propositions: N, W, M"
    assert read('ltlf "N W M"', declared) is read("""ltlf "('N') W ('M')" """, declared)
    assert read('ltlf "N N"', declared) is read('ltlf "WX(N)"', declared)


def test_a_formula_made_alone_is_read_against_its_problem():
    formula = nmrdp.formula('ppltl "b & Y(start)"')
    for effects, value in [({"b": 0.5}, 0.45), ({"b": 0.5, "start": 0}, 0)]:
        problem = nmrdp.build([nmrdp.action("toss", effects)], rewards={"r": (1, formula)})
        assert nmrdp.solve(problem, discount=0.9).value == pytest.approx(value, abs=1e-6)


def test_a_mistyped_name_is_not_split():
    with pytest.warns(nmrdp.NmrdpWarning, match="only a formula mentions Fuel"):
        read('ltlf "G(Fuel)"')


def test_a_name_may_have_hyphens_or_be_quoted():
    text = """action open-up left-door (0.5) "back door" (1) endaction discount 0.5
        [r, 1]? ppltl "left-door & Y("back door")" [s, 1]? "back door" --a comment"""
    assert nmrdp.solve(nmrdp.parse(text)).value == pytest.approx(1.25)
    problem = nmrdp.parse('action a l-1-2 (0.5) endaction [r, 1]? ltlf "F(l-1-2)"')
    assert nmrdp.unparse(nmrdp.parse(nmrdp.unparse(problem))) == nmrdp.unparse(problem)


def test_plan4pasts_facts_and_spots_conditions_are_read():
    for file, ours, theirs in [
        ("kitchen.pddl", "O({served soup})", "O(served_soup)"),
        ("rover.prism", "O({charge = 0})", 'O("charge = 0")'),
    ]:
        problem = nmrdp.load(EXAMPLES / file)
        first, second = (nmrdp.solve(problem, goal=f'ppltl "{each}"') for each in (ours, theirs))
        assert first.value == second.value > 0


@pytest.mark.parametrize(
    ("chain", "reading"),
    [
        ("b -> a -> b", "b -> (a -> b)"),
        ("a <-> b <-> c", "(a <-> b) <-> c"),
        ("a R b U c", "(a R b) U c"),
        ("a -> b <-> c", "(a -> b) <-> c"),
    ],
)
def test_a_chain_that_tools_group_differently_keeps_its_meaning_and_warns(chain, reading):
    with pytest.warns(nmrdp.NmrdpWarning, match="group such a chain differently"):
        formula = read(f'ltlf "{chain}"')
    with warnings.catch_warnings(action="error"):
        assert formula is read(f'ltlf "{reading}"')
        read('ltlf "a U b U c & a | b -> c"')


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ('ltlf "a and b"', "write & for and"),
        ('ltlf "not a"', "write ! for not"),
        ('ltlf "a until b"', "write U for until"),
        ('ltlf "eventually(a)"', "write F for eventually"),
        ('ltlf "a = b"', "write <-> for ="),
        ('ltlf "O(a)"', 'O is an operator inside ppltl "..."'),
        ('ppltl "a U b"', 'U is an operator inside ltlf "..."'),
        ('ltlf "X[3] a"', 'in spot "..."'),
        ('spot "F[3:1] a"', "must rise"),
        ("a and F(b)", 'F is an operator inside ltlf "..."'),
    ],
)
def test_a_refused_spelling_gets_the_accepted_one(text, hint):
    with pytest.raises(nmrdp.InputError, match=re.escape(hint)):
        read(text)


def test_true_is_a_constant_in_a_quoted_precondition_but_a_name_in_a_plain_one():
    action = nmrdp.action("a", {"p": 1}, precondition='ppltl "TRUE"')
    assert nmrdp.build([action]).dynamics.actions[0].precondition is nmrdp.TRUE
    with pytest.warns(nmrdp.NmrdpWarning, match="the constants are tt and ff"):
        nmrdp.parse("action a precondition true endaction")
