"""Other people's models, against their published or separately computed values."""

import math
import re
from collections import Counter
from fractions import Fraction

import pytest

import nmrdp
from nmrdp.readers.formats import read_source
from tests.support import SHARED, shared, table

MOST_STATES = 100_000


def assert_near(solution, value):
    assert solution.converged, solution.stopped
    assert solution.value == pytest.approx(float(value), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "row",
    [
        each
        for each in table(SHARED / "qvbs" / "expected.tsv", "model", "constants", "property")
        if not each.values[0] or int(each.values[0]["states"]) < MOST_STATES
    ],
)
def test_the_quantitative_verification_benchmarks_have_their_values(row):
    constants = dict(each.split("=") for each in row["constants"].split(",") if each)
    properties = shared("qvbs", row["properties"]) if row["properties"] else None
    problem = nmrdp.load(
        shared("qvbs", row["model"]),
        constants=constants,
        properties=properties,
        property=row["property"],
    )
    assert_near(nmrdp.solve(problem), row["value"])


@pytest.mark.parametrize("row", table(SHARED / "ppddl" / "expected.tsv", "problem"))
def test_the_planning_competitions_problems_have_their_values(row):
    problem = nmrdp.load(shared("ppddl", row["problem"]), domain=shared("ppddl", row["domain"]))
    for column in filter(row.get, ["max_probability", "min_steps"]):
        assert_near(nmrdp.solve(problem, objective=column.replace("_", "-")), row[column])


def test_every_competition_problem_loads_and_can_be_played():
    paths = sorted(shared("ppddl").glob("ippc*/*/p*.pddl"))
    for path in paths:
        environment = nmrdp.to_gymnasium(nmrdp.load(path), memory=False)
        _, info = environment.reset(seed=0)
        for _ in range(5):
            if info["action_mask"].any():
                *_, info = environment.step(environment.action_space.sample(info["action_mask"]))
    assert len(paths) >= 19


@pytest.mark.parametrize("row", table(SHARED / "ltlf-goals" / "expected.tsv", "objective", "value"))
def test_published_ltlf_goals_have_their_values(row):
    problem = nmrdp.load(shared("ltlf-goals", row["model"]))
    assert_near(nmrdp.solve(problem, goal=row["goal"], objective=row["objective"]), row["value"])


@pytest.mark.filterwarnings("ignore:.*no init")
@pytest.mark.parametrize("row", table(SHARED / "spudd-original" / "expected.tsv", "file"))
def test_files_in_spudds_own_dialect_have_their_values(row):
    assert_near(nmrdp.solve(nmrdp.load(shared("spudd-original", row["file"]))), row["value"])


def test_each_result_of_prisms_own_tests_is_matched_or_refused():
    counts = Counter()
    for path in shared("prism-tests").rglob("*.props"):
        constants = {"N": 0, "x": 3} if "constrefs" in path.name else {}
        source = read_source(
            re.match(r".*\.(nm|prism)", str(path))[0], properties=path, constants=constants
        )
        lines = path.read_text().split("\n")
        for read in source.properties.values():
            result = re.match(r"\s*// RESULT[^:]*: *(\S+)", lines[read.args[1][0].line - 2])
            try:
                solution = nmrdp.solve(read())
            except nmrdp.InputError as error:
                assert re.search("not supported|co-safe", error.cause)  # noqa: PT017
                continue
            if result[1] in ("true", "false"):
                assert solution.holds is (result[1] == "true")
            else:
                assert_near(solution, math.inf if result[1] == "Infinity" else Fraction(result[1]))
            counts["matched"] += 1
    assert counts["matched"] >= 162
