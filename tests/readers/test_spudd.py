"""SPUDD files in the original dialect, read and solved."""

import pytest

import nmrdp
import oracle
from tests.support import assert_worth

END = "\nendaction\n{}\ndiscount 0.9 tolerance 0.1"


def loaded(tmp_path, text):
    (tmp_path / "x.dat").write_text(text)
    return nmrdp.load(tmp_path / "x.dat")


@pytest.mark.filterwarnings("ignore:.*no init")
@pytest.mark.parametrize(
    ("variable", "effect", "reward"),
    [
        ("(lit no yes))", "(lit (no (0.5 0.5)) (yes (0 1)))", "(lit (no (0)) (yes (1)))"),
        ("(lit off on))", "(lit (on (0 1)) (off (0.5 0.5)))", "(lit (off (0)) (on (1)))"),
        (
            "(lit true false)) init [* (lit (true (0)) (false (1)))]",
            "(lit (1.0) (0.5))",
            "(lit (1.0) (0.0))",
        ),
        (
            "(lit no yes)) dd on (lit (no (0)) (yes (1))) enddd",
            "(lit (no (0.5 0.5)) (yes (0 1)))",
            "(on)",
        ),
    ],
)
def test_two_values_of_any_name_keep_the_structured_solvers(tmp_path, variable, effect, reward):
    problem = loaded(
        tmp_path,
        f'(variables {variable} action "press it" lit {effect}' + END.format("reward " + reward),
    )
    assert_worth(nmrdp.solve(problem, solver="spudd"), 90 / 11)


def test_an_effect_may_test_the_next_value_of_a_many_valued_variable(tmp_path):
    text = """(variables (floor f1 f2 f3) (bell no yes))
    action up
    bell (floor' (f1 (1 0)) (f2 (1 0)) (f3 (0 1)))
    floor (0 0.5 0.5)""" + END.format("reward (bell (no (0)) (yes (1)))")
    with pytest.warns(nmrdp.NmrdpWarning, match="first value"):
        problem = loaded(tmp_path, text)
    solution = nmrdp.solve(problem)
    assert_worth(solution, 4.5)
    assert oracle.check_solution(problem, solution).ok
    assert nmrdp.solve(problem, goal="bell and {floor != f3}").value == 0


def test_a_file_without_init_says_how_it_starts(tmp_path):
    text = "(variables (on true false)) action a" + END.format("reward (on (true (1)) (false (0)))")
    with pytest.warns(nmrdp.NmrdpWarning, match="starts false"):
        assert_worth(nmrdp.solve(loaded(tmp_path, text)), 0)
