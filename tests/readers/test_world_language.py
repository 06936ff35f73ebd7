"""The world language and reward machines: each refusal with its place, and abbreviations."""

import math
from fractions import Fraction

import pytest

import nmrdp
from nmrdp import InputError, NmrdpWarning, formula
from nmrdp.model.numbers import as_float, exact, spell_number
from nmrdp.readers.files import read_text

ACTION = "action a p (0.5) q (1) endaction\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[r, 1]? p and", "2:11: expected a formula, found the end of the text"),
        ("[r, 1]? (p q", "2:12: expected an operator or ')', found 'q'"),
        ("[r, 1]? p )", "2:11: expected an operator or the end of the formula, found ')'"),
        ("[r, 1] p", "2:8: expected '?', found 'p'"),
        ("[, 1]? p", "2:2: expected a name, found ','"),
        ("[r, 1]? 0.5", "2:9: expected a name, found '0.5'"),
        ("[r, 1]? p @", "2:11: unexpected character '@'"),
        ('[r, 1]? ltlf "p', "2:14: this quotation mark is never closed"),
        ('[r, 1]? ctl "p"', "2:9: expected ltlf, spot, ppltl or machine, found 'ctl'"),
        ('[r, 1]? ltlf "p &\n  @"', "3:3: unexpected character '@'"),
        ('[r, 1]? ltlf "p @"', "2:17: unexpected character '@'"),
        ('[r, 1]? ltlf "p until q"', "found 'until'; write U for until"),
        ('[r, 1]? ltlf "X[2] p"', "2:15: X[2] has weak steps"),
        ('[r, 1]? spot "F[2] p"', "2:15: expected X[!], X[3], F[1:4] or G[1:4], found F[2]"),
        ('[r, 1]? spot "aX[2] p"', "2:15: expected X[!]"),
        ('[r, 1]? spot "F[2:1] p"', "2:15: the bounds of F[2:1] must rise"),
        ('[r, 1]? spot "X[1001] p"', "up to the limit of 1000"),
        ("[r, 1]? prv^1.5 p", "2:13: expected a whole number of steps, found 1.5"),
        ("[r, 1]? prv^1001 p", "2:9: prv reaches 1001 steps"),
        ("[r, 1]? prv or < 1 p", "2:9: `prv or < 1` has no offsets"),
        ("[r, 1]? prv nxt $", "mixes past and future"),
        ("[r, 1]? p or q and p", "2:16: this can be read two ways: NMRDPP reads `(p or q) and p`"),
        ("[r, 1]? p -> q -> p", "2:16: this can be read two ways: NMRDPP reads `(p -> q) -> p`"),
        ("[r, 1]? " + "(" * 301, "2:309: brackets are nested deeper than the limit of 300"),
        ('[r, 1]? ltlf "' + "(" * 301 + '"', "2:315: brackets are nested deeper"),
        ("[r, 1e101]? p", "2:2: a reward is past the limit"),
        ("[r, 1/0]? p", "2:2: the number 1/0 divides by zero"),
        ("[r, 1e-401]? p", "2:2: the number 1e-401 is past the limit"),
        ("action b\n p (1)", "expected 'endaction' to close action b of line 2, found the end"),
        ("action b p (1) [c]? p", "2:16: expected 'endaction' to close action b of line 2"),
        ("action b p (1.5) endaction", "2:13: a probability must lie in [0, 1], found 1.5"),
        ("action b p (-1) endaction", "2:13: a probability must lie in [0, 1], found -1"),
        ("action b p (0)\np (1) endaction", "3:1: this effect of p contradicts the one on line 2"),
        ("p = tt\np = ff", "3:1: this initial value of p contradicts the one on line 2"),
        ("horizon 1.5", "2:1: the horizon must be a whole number, found 1.5"),
        ("colour 3", "2:8: expected '=' after colour, found 3"),
        ("colour: red", "2:1: expected '=' after colour, found ':'"),
        ("colour: min-cost", "2:1: expected '=' after colour, found ':'"),
        ("objective: reward, p", "2:1: expected '=' after objective"),
        ("#define (", "2:1: expected a line of the form #define NAME text"),
        ("#define A #define B", "2:11: expected a line of the form"),
        ('[c]? machine "0\n[1]"', "2:2: a machine is a reward, so it needs a value"),
        ('[r, 1]? machine "0\n"', "expected the initial state, then terminal states or edges"),
        ('[r, 1]? machine "\n  x\n[1]"', "3:3: expected the initial state's number, found 'x'"),
        ('[r, 1]? machine "\n0\n1"', "4:1: expected terminal states as [1, 2], or an edge"),
        ('[r, 1]? machine "\n0\n[1]\n(0,1)"', "5:1: expected an edge as"),
        ("[r, 1]? machine \"\n0\n[1]\n (0,1,'p@',1)\"", "5:9: unexpected character '@'"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_world_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError) as caught:
        nmrdp.parse(ACTION + text)
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("prv or < 2 p", "prv p"),
        ("prv and < 4 p", "prv p and prv prv p and prv prv prv p"),
        ("prv^0 p", "p"),
        ("p and q or r", "(p and q) or r"),
        ("p <-> q <-> r", "(p <-> q) <-> r"),
        ('spot "F[1:2!] p"', 'ltlf "X(p | X p)"'),
        ('spot "G[0:1] p"', 'ltlf "p & WX p"'),
        ('spot "FX[!] p"', 'ltlf "F X p"'),
        ('ppltl "WY p"', "~prv ~p"),
        ("(" * 300 + "p" + ")" * 300, "p"),
    ],
    ids=lambda text: text[:30],
)
def test_an_abbreviation_reads_as_its_long_form(short, long):
    assert formula(short) is formula(long)


def test_stray_names_are_listed_up_to_ten():
    with pytest.warns(NmrdpWarning) as caught:
        nmrdp.parse(ACTION + "[r, 1]? " + " and ".join(f"q{n}" for n in range(12)))
    messages = [str(each.message) for each in caught]
    assert len(messages) == 11
    assert messages[0].endswith("mentions q0, so it never changes; the nearest name is q")
    assert messages[-1].endswith(" 2 more names are only in formulae")
    assert {each.filename for each in caught} == {__file__}


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32", "cp1252", "utf-8-sig"])
def test_text_is_read_in_any_encoding(encoding, tmp_path):
    (tmp_path / "file").write_bytes("café €\r\n".encode(encoding))
    assert read_text(tmp_path / "file") == "café €\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"x" * (2**20 + 1), "larger than the limit of 1 MB"),
        (b" \n", "the file is empty"),
        (b"binary\0data", "not a text file"),
        (b"\xff\xfea", "damaged utf-16"),
    ],
    ids=["large", "empty", "binary", "torn"],
)
def test_a_file_that_is_not_text_is_refused(data, cause, tmp_path):
    (tmp_path / "file").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "file", limit=2**20)


def test_numbers_at_the_ends_of_their_ranges():
    tiny = exact("1e-400")
    assert [as_float(each) for each in (tiny, -tiny, Fraction(0))] == [math.ulp(0), -math.ulp(0), 0]
    assert exact("1" * 4000) == (10**4000 - 1) // 9
    assert [spell_number(exact(text)) for text in ("2.0", "1/8", "1/3")] == ["2", "0.125", "1/3"]
