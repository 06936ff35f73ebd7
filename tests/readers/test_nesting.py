"""The parsers recurse, so their limits on nesting must be met before Python's stack overflows."""

import pytest

from tests.readers.editing import loaded, refusal

MODULE = "module m x : [0..1]; [] {} > 0 -> true; endmodule"


def prism_calls(depth):
    return "mdp " + MODULE.format("min(" * depth + "x" + ", 1)" * depth)


def prism_formulas(depth):
    formulas = "".join(f"formula f{n + 1} = f{n};" for n in range(depth))
    return f"mdp formula f0 = x; {formulas} " + MODULE.format(f"f{depth}")


def spudd_decisions(depth):
    tree = "(x " * depth + "(1)" + " (0))" * depth
    init = "init [* (x (true (0.5)) (false (0.5)))]"
    return f"(variables (x true false)) {init} action a endaction reward {tree}"


def ppddl_conjunctions(depth):
    effect = "(and " * depth + "(p)" + ")" * depth
    domain = f"(define (domain d) (:predicates (p)) (:action a :effect {effect}))"
    return domain + "(define (problem e) (:domain d))"


@pytest.mark.parametrize(
    ("model", "allowed"),
    [(prism_calls, 100), (prism_formulas, 100), (spudd_decisions, 290), (ppddl_conjunctions, 90)],
)
def test_a_deep_model_is_read_and_a_deeper_one_is_refused(model, allowed, tmp_path):
    assert len(loaded(tmp_path, "model", model(allowed)).dynamics.moves) == 1
    assert "nested deeper than the limit" in refusal(tmp_path, "model", model(2000))
