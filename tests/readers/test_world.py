"""World files and their formulae: what they mean, and that they can be written back."""

import codecs
import json
import pickle
from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given

import nmrdp
import oracle
from nmrdp import DOLLAR, TRUE, atom, fbx, formula, nxt, pdi, prv, snc
from nmrdp.model import Logic
from oracle import strategies
from tests.support import EXAMPLES, TOSS

a, b, c = map(atom, "abc")
COINS = nmrdp.parse(TOSS).dynamics


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("~a snc b and c", snc(~a, b) & c),
        ("prv a snc b", snc(prv(a), b)),
        ("a and b or c", (a & b) | c),
        ("a | b & c", a | (b & c)),
        ("a ∨ b ∧ ¬c", a | (b & ~c)),
        ("a → b → c", a >> (b >> c)),
        ("a -> b <-> c", nmrdp.iff(a >> b, c)),
        ("a imp b or c", a >> (b | c)),
        ("prv ^ 0 a", a),
        ("⊖ prv^2 ⊤", prv(TRUE, 3)),
        ("prv and < 3 a", prv(a) & prv(a, 2)),
        ("nxt or < 2 $", nxt(DOLLAR)),
        ("□ (a → ○ $)", fbx(a >> nxt(DOLLAR))),
        ("G and 2C and 1e3", atom("G") & atom("2C") & atom("1e3")),
        ('ppltl "a & Y(O(b)) S WY c"', a & snc(prv(pdi(b)), ~prv(~c))),
    ],
)
def test_a_formula_reads_as_meant(text, meant):
    assert formula(text) is meant


def test_ltlf_has_the_usual_precedence():
    assert formula('ltlf "a U b U c & G a -> X !b | last"') is formula(
        'ltlf "((a U (b U c)) & (G a)) -> ((X (!b)) | last)"'
    )


BLOW_UP = "#define m0 p or p\n" + "".join(f"#define m{i + 1} m{i} or m{i}\n" for i in range(60))
BAD_WORLDS = {
    "": "the file is empty",
    "// nothing": "has no action",
    "action a\n p (0.5)": "2:8: expected 'endaction' to close action a of line 1",
    "action a p (0.5) action b endaction": "expected 'endaction' to close action a",
    "action a\n  p (1.5) endaction": "2:6: a probability must lie in [0, 1], found 1.5",
    "action a p (1/0) endaction": "divides by zero",
    "action a p (1e-999999999) endaction": "past the limit",
    "action a p 0.5 endaction": "1:12: expected '(', found '0.5'",
    "action a p (1) p (0) endaction": "contradicts",
    "action a precondition prv p endaction": "must not be temporal",
    "action a precondition ~p p (1) endaction": "applicable in the reachable state {p}",
    "p = tt\np = ff": "2:1: this initial value of p contradicts the one on line 1",
    "discount 1.5": "the discount must lie in [0, 1], found 1.5",
    "horizon 0": "the horizon must be",
    "[r 1]? p": "expected ']' or ',', found '1'",
    "[r, 1]? p and": "expected a formula, found the end",
    "[r, 1]? (p q": "expected an operator or ')', found 'q'",
    "[r, 1]? p @ q": "1:11: unexpected character '@'",
    "[r, 1e200]? p": "limit of ±1e100",
    "[r, 1]? a or b and c": "NMRDPP reads `(a or b) and c`, the usual reading is `a or (b and c)`",
    "[r, 1]? a -> b -> c": "NMRDPP reads `(a -> b) -> c`",
    "[r, 1]? a snc b snc c": "can be read two ways",
    "[r, 1]? ~$": "$ is negated",
    "[r, 1]? (fbx p) -> $": "fbx is negated",
    "[r, 1]? prv p -> nxt $": "mixes past and future",
    "[r]? fbx $": "contains $",
    "[r, 1]? prv or < 1 p": "must be 2 or more",
    "[r, 1]? prv^1000000000 p": "the limit is 1000",
    "[r, 1]? " + "(" * 100_000: "nested deeper than the limit",
    "[r, 1]? " + "~" * 6000 + "p": "nested deeper than the limit",
    "[r, 1]? prv or < 999 prv or < 999 p": "expands to more than the limit",
    BLOW_UP: "macros expand to more than the limit",
    '[r, 1]? ltlf "F(p & )"': "1:21: expected a formula, found ')'",
    '[r, 1]? ltlf "F p': "never closed",
    '[r, 1]? machine "absent.txt"': "cannot read the file",
    "// nmrdp world, version 3\n" + TOSS: "reads version 2",
    TOSS
    + "[r, 1]? (nxt p) -> $": "r is not reward-normal: after the states {}, the reward depends",
    TOSS + "[r, 1]? $ or nxt $": "no least behaviour",
    TOSS + "[r, 1]? fbx (p -> $) or fbx (~p -> $)": "not reward-normal",
    TOSS + "[r, 1]? nxt nxt (p and $)": "after the states {} {} {}, it is false whatever is paid",
}


@pytest.mark.parametrize("text", BAD_WORLDS, ids=[repr(text[-30:]) for text in BAD_WORLDS])
def test_a_bad_world_gets_its_cause_and_exit_2(cli, tmp_path, text):
    (tmp_path / "bad").write_text(text)
    result = cli("solve", "bad")
    assert (result.exit_code, result.stdout) == (2, "")
    assert BAD_WORLDS[text] in result.stderr


@pytest.mark.parametrize("name", ["absent", ".", "binary"])
def test_an_unreadable_file_is_named(cli, tmp_path, name):
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    result = cli("solve", name)
    assert result.exit_code == 2
    assert result.stderr.startswith(f"error: {name}: ")


CLEAN = "// café\n#define b (thé and q)\n[r, 1]? prv b\naction a\n thé (0.5) q (1) endaction\n"


@pytest.mark.parametrize(
    "saved",
    [
        *(
            CLEAN.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1")
        ),
        codecs.BOM_UTF16_BE + CLEAN.replace("\n", "\r\n").encode("utf-16-be"),
        *(
            CLEAN.replace(*pair).encode()
            for pair in [("\n", "\r\n"), ("\n", "\r"), (" ", "\t"), (" ", "\xa0")]
        ),
        CLEAN.replace("é", "e\u0301", 2).encode(),
        CLEAN.rstrip().encode(),
    ],
    ids=range(13),
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "world").write_bytes(saved)
    assert nmrdp.load(tmp_path / "world") == nmrdp.parse(CLEAN)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("[r, 1]? p\n[r, 2]? q", "formula r on line 3 replaces the one on line 2"),
        ("action toss endaction", "action toss on line 2 replaces the one on line 1"),
        ("[r, 1]? pp", "only a formula mentions pp, so it never changes; the nearest name is p"),
        ("[r, 0]? p", "NMRDPP read that as control knowledge"),
    ],
)
def test_a_doubtful_world_gets_a_warning(text, warning):
    with pytest.warns(nmrdp.NmrdpWarning, match=warning):
        nmrdp.parse(TOSS + text)


def test_numbers_are_exact():
    problem = nmrdp.parse("action a p (.5) q (1e-3) r (1/3) endaction [x, -0.1]? p")
    assert list(problem.dynamics.actions[0].effects.values()) == [
        Fraction(1, 2),
        Fraction(1, 1000),
        Fraction(1, 3),
    ]
    assert problem.rewards[0].value == Fraction(-1, 10)


def test_macros_replace_whole_words_on_later_lines():
    problem = nmrdp.parse(TOSS + "[x, 1]? m\n#define m (p or mm) % why\n#define m ~m\n[y, 1]? m")
    assert [str(reward.formula) for reward in problem.rewards] == ["m", "~(p or mm)"]


@pytest.mark.parametrize("method", ["auto", "pltlsim", "pltlmin", "pltlstr"])
def test_a_conjunction_of_5000_terms_is_ordinary(method):
    names = [f"x{i}" for i in range(5000)]
    assigned = "".join(f"{name} = tt\n" for name in names)
    problem = nmrdp.parse(f"{TOSS}{assigned}[r, 1]? prv p and {' and '.join(names)}")
    assert nmrdp.solve(problem, method=method, discount=0.5).value == pytest.approx(0.25, abs=1e-6)


def test_deep_formulae_need_no_recursion():
    deep = formula("prv^1000 prv^1000 ~pdi p")
    assert formula(str(deep)) is deep
    assert pickle.loads(pickle.dumps(deep)) is deep


@given(strategies.problems(logics=strategies.LOGICS, features=strategies.FEATURES[:-1]))
def test_a_written_world_reads_back(problem):
    again = nmrdp.parse(nmrdp.unparse(problem))
    if Logic.MACHINE in problem.logics:  # conditions are written without -> and <->
        assert oracle.compare(*(replace(each, dynamics=COINS) for each in (problem, again))).ok
    else:
        assert again == problem


def test_python_builds_the_same_problem_as_the_file():
    heads = atom("heads")
    built = nmrdp.build(
        [
            nmrdp.action("toss", {"heads": 0.5}),
            nmrdp.action("tilt", {"heads": ("heads", 0.9, "1/10")}),
        ],
        rewards={
            "first": (5, heads & ~prv(pdi(heads))),
            "heads_heads_tails": (1, "prv^2 heads and prv heads and ~heads"),
        },
        init=[],
    )
    assert built == nmrdp.load(EXAMPLES / "coin.pltl")


def test_python_and_is_not_mistaken_for_conjunction():
    with pytest.raises(TypeError, match="no truth value"):
        _ = a and b


def test_the_start_obeys_control_knowledge_with_the_fewest_true(cli, tmp_path):
    text = "action idle endaction\n[c]? (z and y) or x or w\n[d]? fbx (v or u)\n[r, 1]? x\nu = ff"
    (tmp_path / "w").write_text(text)
    result = cli("solve", "w", "--discount", 0.5, "--json")
    assert "starting in {v, x}" in result.stderr
    assert json.loads(result.stdout)["value"] == pytest.approx(2)
    assert cli("solve", "w", "--init", "x").exit_code == 1
