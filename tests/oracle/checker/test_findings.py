import numpy as np
import pytest

from nmrdp.model import InputError
from oracle.checker.findings import FlawError, input_errors_as_flaws, require
from oracle.meaning import UndecidedError


@pytest.mark.parametrize("truth", [False, 0, None, [True, False], np.array([[True], [False]])])
def test_one_falsehood_is_a_flaw(truth):
    with pytest.raises(FlawError, match="the reason"):
        require(truth, "the reason")


@pytest.mark.parametrize("truth", [True, 2, [], [True, True], np.ones((2, 2), bool)])
def test_truths_are_no_flaw(truth):
    assert require(truth, "the reason") is None


def test_a_flaw_leaves_the_question_undecided():
    with pytest.raises(UndecidedError):
        require(False, "the reason")


def test_an_input_error_is_blamed_on_the_culprit():
    with pytest.raises(FlawError, match=r"the list.*x is 7"), input_errors_as_flaws("the list"):
        raise InputError("x is 7")


def test_other_errors_are_not_taken_for_flaws():
    with pytest.raises(KeyError), input_errors_as_flaws():
        raise KeyError
