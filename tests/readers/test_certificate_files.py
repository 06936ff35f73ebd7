"""The form of a certificate file: what is read from each part, and which damage is refused."""

import io
import json
import math
import sys
import zipfile
from fractions import Fraction

import numpy as np
import pytest

import nmrdp
from nmrdp import InputError
from nmrdp.model.certificate import VERSION
from nmrdp.readers import certificate

PROBLEM = nmrdp.parse("action a p (0.5) endaction")
HEAD = {
    "format": certificate.FORMAT,
    "version": 1,
    "lower": 1,
    "upper": 4,
    "variables": ["p"],
    "actions": ["a"],
}
P = [nmrdp.atom("p").op.value, "p", []]
DIAGRAMS = {
    "formulae": [P, ["~", "", [0]]],
    "initial": ["p"],
    "updates": {"t": 0},
    "meanings": {"t": 1},
    "rewards": [["1/3", 1]],
    "obeys": 0,
    "order": ["p", "t"],
    "values": [2, "inf", [0, 0, 1]],
    "policy": [0],
}
GRAPH = {"states": np.zeros((1, 1), int), "starts": np.zeros(1, int), "expanded": np.ones(1, bool)}
LONG = "x" * 99


def npy(array, version=None):
    data = io.BytesIO()
    np.lib.format.write_array(data, array, version)
    return data.getvalue()


@pytest.fixture
def read(tmp_path):
    """Gives a function that saves a certificate with a changed head, and reads it back."""

    def saved_and_read(changes, arrays=GRAPH, npy_version=None):
        with zipfile.ZipFile(tmp_path / "c.zip", "w") as archive:
            archive.writestr("head.json", json.dumps(HEAD | changes))
            for name, array in arrays.items():
                archive.writestr(f"{name}.npy", npy(array, npy_version))
        return certificate.read_certificate(tmp_path / "c.zip", PROBLEM)

    return saved_and_read


@pytest.mark.parametrize(
    ("figures", "value"),
    [
        ({}, 2.5),
        ({"value": 3}, 3),
        ({"value": None}, 2.5),
        ({"lower": "1/3", "upper": "2/3"}, Fraction(1, 2)),
        ({"lower": "-inf"}, 4),
        ({"upper": "inf"}, 1),
        ({"lower": "inf", "upper": "inf"}, math.inf),
        ({"lower": 5e-324, "upper": 5e-324}, 5e-324),
        ({"lower": 6}, 4),
        ({"value": f"{int(sys.float_info.max)}/1"}, sys.float_info.max),
    ],
)
def test_a_head_without_a_value_claims_the_midpoint_or_a_finite_bound(read, figures, value):
    head, _ = read(figures)
    assert head["value"] == value


@pytest.mark.parametrize("epsilon", [5e-324, 1, sys.float_info.max])
def test_epsilon_may_be_any_positive_float(read, epsilon):
    head, _ = read({"epsilon": epsilon})
    assert head["epsilon"] == epsilon


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format": "other"}, "expected a head with"),
        ({"version": 0}, "found 0"),
        ({"version": VERSION + 1}, f"found {VERSION + 1}"),
        ({"horizon": True}, '"horizon" is no key of the head, or has the wrong type'),
        ({"draft": 1}, '"draft" is no key'),
        ({LONG: 1}, f'"{LONG[:40]}" is no key'),
        ({"epsilon": 0}, "epsilon must be a positive number"),
        ({"epsilon": 10**400}, "epsilon must be a positive number"),
        ({"value": f"-{10**399}/1"}, "too large for a float"),
        ({"value": "many"}, "it is damaged: could not convert"),
        ({"lower": None}, "lacks a part: lower"),
        ({"fractions": {"rank": []}}, '"fractions" has lists'),
        ({"fractions": {"lower": "1"}}, '"fractions" has lists'),
        ({"reward_bounds": [[[[0.5], "0", "1"]]]}, "expected a whole number, found 0.5"),
        ({"formulae": [["~", "", [0]]]}, "formula 0 is damaged"),
        ({"formulae": [[P[0], "", []]]}, "formula 0 is damaged"),
        ({"formulae": [P, ["~", "p", [0]]]}, "formula 1 is damaged"),
        ({"diagrams": DIAGRAMS}, "states is no part of a certificate of diagrams"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_damaged_head_is_refused(read, changes, cause):
    with pytest.raises(InputError, match=rf"c\.zip: .*{cause}"):
        read(changes)


@pytest.mark.parametrize(
    ("spelling", "counts"), [("tt", [0]), ("~", [1]), ("snc", [2]), ("and", [2, 3])]
)
def test_an_operator_must_have_its_number_of_operands(read, spelling, counts):
    for count in range(4):
        table = {"formulae": [P, [spelling, "", [0] * count]]}
        if count in counts:
            read(table)
        else:
            with pytest.raises(InputError, match="formula 1 is damaged"):
                read(table)


def test_a_listed_certificate_claims_only_what_its_head_says(read):
    _, plain = read({})
    assert not plain.is_draft
    assert not plain.is_narrow_everywhere
    assert plain.version == 1
    _, marked = read({"draft": True, "narrow_everywhere": True, "version": VERSION})
    assert marked.is_draft
    assert marked.is_narrow_everywhere
    assert marked.version == VERSION


def test_exact_bounds_stand_in_place_of_arrays(read):
    fractions = {"fractions": {"lower": ["1/3", "-inf", "inf"]}}
    _, listed = read(fractions)
    assert listed.lower.tolist() == [Fraction(1, 3), -math.inf, math.inf]
    with pytest.raises(InputError, match="in place of arrays"):
        read(fractions, GRAPH | {"lower": np.zeros(1)})


@pytest.mark.parametrize("npy_version", [(1, 0), (2, 0)])
@pytest.mark.parametrize("order", ["C", "F"])
def test_an_array_is_read_in_any_layout(read, npy_version, order):
    states = np.array([[1, 2, 3], [4, 5, 6]], order=order)
    _, listed = read({}, GRAPH | {"states": states}, npy_version)
    assert listed.graph.states.tolist() == states.tolist()


@pytest.mark.parametrize(
    ("numbers", "dtype"), [([], np.int64), ([2**63 - 1], np.int64), ([2**63], np.uint64)]
)
def test_unsigned_words_become_signed_if_they_fit(read, numbers, dtype):
    _, listed = read({}, GRAPH | {"rank": np.array(numbers, np.uint64)})
    assert listed.rank.dtype == dtype
    assert listed.rank.tolist() == numbers


@pytest.mark.parametrize(
    ("array", "cause"),
    [(np.zeros(1), "is no part of a certificate"), (np.array(["a"]), "must hold numbers")],
)
def test_a_foreign_array_is_refused(read, array, cause):
    with pytest.raises(InputError, match=f": {LONG[:40]} {cause}"):
        read({}, GRAPH | {LONG: array})


def test_a_certificate_of_diagrams_has_no_listed_parts(read):
    _, diagrams = read({"diagrams": DIAGRAMS}, {})
    assert diagrams.mdp.rewards == ((Fraction(1, 3), ~nmrdp.atom("p")),)
    assert list(diagrams.values.nodes) == [2, math.inf, (0, 0, 1)]
    with pytest.raises(InputError, match="automata is no part of a certificate of diagrams"):
        read({"diagrams": DIAGRAMS, "automata": []}, {})
    with pytest.raises(InputError, match="cannot claim to be narrow everywhere"):
        read({"diagrams": DIAGRAMS, "narrow_everywhere": True}, {})


def test_a_certificate_may_unpack_to_exactly_the_limit(read, monkeypatch):
    size = len(json.dumps(HEAD)) + sum(len(npy(array)) for array in GRAPH.values())
    monkeypatch.setattr(certificate, "MAX_BYTES", size)
    read({})
    monkeypatch.setattr(certificate, "MAX_BYTES", size - 1)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read({})


def test_the_limit_on_unpacking_is_reported_in_gigabytes(read, monkeypatch):
    member = zipfile.ZipInfo("states.npy")
    member.file_size = 2**40
    monkeypatch.setattr(zipfile.ZipFile, "infolist", lambda _: [member])
    monkeypatch.setattr(certificate, "MAX_BYTES", 6 * 2**30)
    with pytest.raises(InputError, match="the limit of 6 GB"):
        read({})


def test_a_missing_certificate_gets_the_systems_reason(tmp_path):
    with pytest.raises(InputError, match=r"damaged: No such file or directory$"):
        certificate.read_certificate(tmp_path / "absent", PROBLEM)
