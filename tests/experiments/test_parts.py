"""The parts of a sweep, each in this process: specification, measurement, log and figures."""

import csv
import json
import math
from dataclasses import replace

import pytest

import nmrdp
from nmrdp import InputError, LimitError, NoPolicyError
from nmrdp.experiments import measure as measuring
from nmrdp.experiments.results import ResultLog, disagreements, write_csv
from nmrdp.experiments.spec import parse_spec
from nmrdp.experiments.sweep import run_sweep
from nmrdp.runtime.isolation import Outcome

LINEAR = {"domain": "linear", "n": 2}
HEAD = {"format": "nmrdp-result", "version": 1}


def runs_of(folder, problem=LINEAR, **settings):
    return parse_spec({"problems": [problem], **settings}, folder).runs


def figure_of(folder, **table):
    pytest.importorskip("matplotlib")
    document = {"problems": [LINEAR], "figures": [{"name": "f", **table}]}
    return parse_spec(document, folder).figures[0]


def test_the_default_settings(tmp_path):
    [run] = runs_of(tmp_path)
    expected = {"method": "auto", "solver": "auto", "seed": 0, "time_limit": 60, "memory_limit": 4}
    assert expected.items() <= run.items()


def test_a_table_overrides_the_settings_at_the_top(tmp_path):
    top = {"approaches": [["pltlsim", "pi"]], "seeds": [1, 2], "epsilon": 0.5}
    for own, approach in [({}, ("pltlsim", "pi")), ({"solvers": "vi"}, ("auto", "vi"))]:
        runs = runs_of(tmp_path, {**LINEAR, "seeds": 3, **own}, **top)
        assert [(r["method"], r["solver"], r["seed"]) for r in runs] == [(*approach, 3)]


@pytest.mark.parametrize(("domain", "problems"), [("linear", 2), ("random", 4), ("elevator", 4)])
def test_runs_share_a_problem_whatever_their_logic(domain, problems, tmp_path):
    grid = {"domain": domain, "n": [2, 3], "logic": ["pltl", "fltl"]}
    runs = runs_of(tmp_path, grid, seeds=[0, 1])
    assert len({run["id"] for run in runs}) == 8
    assert len({run["problem_id"] for run in runs}) == problems


def test_an_edited_file_is_a_new_problem(tmp_path):
    identities = set()
    for extra in ("", "[r, 1]? p", "goal: p", "goal: ~p", "horizon 3"):
        (tmp_path / "w.world").write_text(f"action a p (0.5) endaction\n{extra}\n")
        identities.add(runs_of(tmp_path, {"file": "w.world"})[0]["problem_id"])
    assert len(identities) == 5


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"problems": []}, "there is nothing to run"),
        ({"problems": [3]}, "problems: expected tables"),
        ({"problems": 3}, "problems: expected tables"),
        ({"version": 2}, "version: 2 is not one of 1"),
        ({"colour": 2}, "unknown key colour"),
        ({"problems": [{"n": 2}]}, r"^problems\[1\]: give a file, or a domain and n"),
        ({"problems": [LINEAR, {**LINEAR, "n": 0}]}, r"^problems\[2\]: n must be"),
        ({"problems": [{**LINEAR, "epsilon": 0}]}, r"^problems\[1\].epsilon: expected a positive"),
        ({"problems": [{"file": "w", "n": 1}]}, r"unknown key problems\[1\].n;"),
        ({"problems": [{**LINEAR, "n": [1] * 1001, "k": [1] * 1000}]}, r"\]: .* 1,000,000 runs"),
        ({"time_limit": math.inf}, "^time_limit: expected a positive"),
        ({"memory_limit": "4"}, "^memory_limit: expected a positive"),
        ({"seeds": [0.5]}, "^seeds: expected whole numbers"),
        ({"seeds": []}, "^seeds: the list is empty"),
        ({"discount": 2}, "^discount: "),
        ({"horizon": 0}, "^horizon: "),
        ({"methods": "guess"}, "^methods: 'guess' is not one of"),
        ({"methods": "math:absent"}, "cannot load"),
        ({"solvers": "guess"}, "^solvers: 'guess' is not one of"),
        ({"approaches": [["auto"]]}, "^approaches: expected pairs"),
        ({"approaches": [["auto", "guess"]]}, "^approaches: 'guess'"),
        ({"figures": [{"name": "a/b"}]}, r"^figures\[1\].name: expected letters"),
        ({"figures": [{"name": "f", "z": 1}]}, r"unknown key figures\[1\].z"),
        ({"figures": [{"name": "f", "where": 1}]}, "where: expected a table"),
        ({"figures": [{"name": "f", "where": {"z": 1}}]}, "unknown key .*where.z"),
        ({"figures": [{"name": "f", "panels": "z"}]}, "panels: 'z'"),
        ({"figures": [{"name": "f", "y": "domain"}]}, "y: 'domain'"),
        ({"figures": [{"name": "f", "log": "no"}]}, "log: 'no'"),
    ],
)
def test_a_bad_specification_names_its_key(document, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        parse_spec({"problems": [LINEAR], **document}, tmp_path)


@pytest.fixture
def measured(tmp_path, monkeypatch):
    """Measures one run; `own` stands for a user's method."""
    monkeypatch.setattr(measuring, "skip_networkx", lambda: None)

    def measure(problem=LINEAR, own=None, **changes):
        [run] = runs_of(tmp_path, problem, discount=0.5)
        if own:
            monkeypatch.setattr(measuring, "load_function", lambda _: own)
            run["method"] = "user:method"
        return measuring.measure({**run, **changes})

    return measure


@pytest.mark.parametrize(
    "options", [{"method": "pltlsim", "solver": "vi"}, {"method": "fltl"}, {"own": nmrdp.translate}]
)
def test_a_measurement_has_the_value_and_the_sizes(options, measured):
    # The best run takes a2 and then a1, and is paid once, at stage 2.
    result = measured(**options)
    assert result["status"] == "ok"
    assert result["value"] == pytest.approx(0.25, abs=1e-6)
    assert result["e_states_per_state"] == result["e_states"] / 4
    assert 0 <= result["expand_seconds"] <= result["seconds"] < 60


def test_a_measurement_of_files(measured, tmp_path):
    (tmp_path / "w.world").write_text("action a p (1) endaction\n")
    (tmp_path / "r.world").write_text("[r, 3]? p\n")
    result = measured({"file": "w.world", "rewards": "r.world"})
    assert result["value"] == pytest.approx(3, abs=1e-6)


def test_an_approach_that_does_not_fit_is_not_run(measured):
    assert measured({**LINEAR, "logic": "pltl"}, method="fltl")["status"] == "unfit"
    assert measured(method="fltl", solver="spudd")["status"] == "unfit"


def test_a_users_number_is_taken_to_be_within_epsilon(measured):
    result = measured(own=lambda _: 2, epsilon=0.5)
    assert (result["lower"], result["value"], result["upper"]) == (1.5, 2, 2.5)
    for answer in ("2", math.nan):
        with pytest.raises(InputError, match="must return an MDP"):
            measured(own=lambda _, answer=answer: answer)


@pytest.mark.parametrize(("reason", "status"), [("time limit", "timeout"), ("too big", "limit")])
def test_a_limit_is_a_status(reason, status, measured):
    def refuse(problem):
        raise LimitError(reason)

    def stop(problem):
        return replace(nmrdp.solve(problem), converged=False, stopped=reason)

    for own in (refuse, stop):
        result = measured(own=own)
        assert (result["status"], result["message"]) == (status, reason)


def test_no_policy_is_a_status(measured):
    def refuse(problem):
        raise NoPolicyError("none")

    assert measured(own=refuse)["status"] == "no-policy"


@pytest.mark.parametrize("ending", ["", "\n", "\n\n", '\n{"torn'])
def test_a_log_is_mended_and_appended_to(ending, tmp_path):
    path = tmp_path / "log"
    path.write_text(json.dumps({**HEAD, "id": "a"}) + ending)
    log = ResultLog(path)
    with log.opened():
        log.append({"id": "b"})
        written = [json.loads(line) for line in path.read_text().splitlines() if line]
        with pytest.raises(InputError, match="another sweep"), ResultLog(path).opened():
            pass
    assert written == list(log.records.values()) == [{**HEAD, "id": "a"}, {**HEAD, "id": "b"}]


@pytest.mark.parametrize(
    "line", ["{torn", "[1]", json.dumps(HEAD), json.dumps({**HEAD, "id": "a", "version": 2})]
)
def test_a_bad_line_of_a_log_is_named(line, tmp_path):
    (tmp_path / "log").write_text(f"\n{line}\n")
    with pytest.raises(InputError, match="log:2"), ResultLog(tmp_path / "log").opened():
        pass


def test_a_spreadsheet_gets_no_formula(tmp_path):
    write_csv([{"group": " =1", "message": "a=1", "value": -1}], tmp_path / "r.csv")
    [row] = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert (row["group"], row["message"], row["value"], row["n"]) == ("' =1", "a=1", "-1", "")


def test_runs_disagree_if_their_bounds_are_apart():
    def run(approach, lower, upper, problem="p"):
        answer = {"status": "ok", "value": lower, "lower": lower, "upper": upper}
        return {"problem_id": problem, "approach": approach, "file": "w", **answer}

    assert disagreements([run("A", 0, 1), run("B", 1, 2), run("C", 5, 6, "other")]) == []
    apart = [run("B", 2, 3), run("C", 0, 9), run("A", 0, 1)]
    assert disagreements(apart) == ["file = w: A gives 0 but B gives 2"]
    refusal = {"problem_id": "p", "approach": "B", "status": "no-policy"}
    assert disagreements([refusal]) == []
    assert disagreements([refusal, run("A", 0, 1)]) == ["file = w: A gives 0 but B gives no policy"]


class ScriptedWorkers:
    """Gives the tasks these outcomes, in order."""

    def __init__(self, *outcomes, was_interrupted=False):
        self.outcomes = outcomes
        self.was_interrupted = was_interrupted
        self.tasks = []

    def run(self, tasks):
        self.tasks = list(tasks)
        return zip(self.tasks, self.outcomes, strict=False)


def test_a_sweep_keeps_what_finished_and_resumes_the_rest(tmp_path):
    solved = Outcome("ok", {"status": "ok"}, "", 1.5, 3 * 2**20)
    cut_short = Outcome("ok", {"status": "limit"}, "", 1, 0)
    crashed = Outcome("crash", None, "boom", 1, 0)
    spec = parse_spec({"problems": [{**LINEAR, "n": [1, 2, 3]}]}, tmp_path)
    folder = tmp_path / "new" / "folder"

    workers = ScriptedWorkers(solved, cut_short, crashed, was_interrupted=True)
    first = run_sweep(spec, folder, workers)
    assert (first.statuses, first.resumed, first.missing) == ({"ok": 1}, 0, 2)
    assert (workers.tasks[0].seconds, workers.tasks[0].memory_bytes) == (65, 4 * 2**30)
    expected = {"approach": "auto", "process_seconds": 1.5, "peak_megabytes": 3, "n": 1}
    assert expected.items() <= first.records[0].items()

    progress = []
    second = run_sweep(spec, folder, ScriptedWorkers(cut_short, crashed), progress.append)
    assert [record["status"] for record in second.records] == ["ok", "limit", "crash"]
    assert (second.resumed, second.missing, progress) == (1, 0, [2, 3])
    assert len((folder / "results.csv").read_text().splitlines()) == 4


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """Returns matplotlib's figure, which is not rendered."""
    matplotlib_figure = pytest.importorskip("matplotlib.figure")
    from nmrdp.experiments.figures import draw

    canvases = []

    def save(canvas, path, **_):
        canvases.append(canvas)
        path.touch()

    def canvas_of(records, **table):
        assert draw(figure_of(tmp_path, **table), records, tmp_path) == tmp_path / "f.png"
        return canvases[-1]

    monkeypatch.setattr(matplotlib_figure.Figure, "savefig", save)
    return canvas_of


def point(approach, n, seconds, status="ok", **more):
    return {"approach": approach, "n": n, "seconds": seconds, "status": status, **more}


def test_a_point_is_a_median_and_a_failure_a_cross(drawn):
    records = [point("A", 2, seconds) for seconds in (1, 4, 100)]
    records += [point("A", 1, 2), point("B", 1, 3), point("B", 2, 5), point("B", 2, 0, "timeout")]
    canvas = drawn([*records, point("C", 1, 1, "unfit")], title="Times")
    [axes] = canvas.axes
    a, b, crosses, _ = axes.lines
    assert (a.get_xydata().tolist(), b.get_xydata().tolist()) == ([[1, 2], [2, 4]], [[1, 3]])
    assert a.get_color() != b.get_color() == crosses.get_color()
    assert a.get_marker() != b.get_marker()
    assert list(crosses.get_xdata()) == [2]
    assert 0.8 < crosses.get_ydata()[0] < 0.97
    assert [text.get_text() for text in canvas.legends[0].texts] == ["A", "B", "did not finish"]
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_yscale()) == ("n", "seconds", "log")
    assert canvas.get_suptitle() == "Times"
    assert all(tick == int(tick) for tick in axes.get_xticks())
    assert axes.yaxis.get_major_formatter()(10, 0) == "10"
    axes.set_ylim(1, 50)
    assert [axes.yaxis.get_minor_formatter()(tick, 0) for tick in (2, 3, 50)] == ["2", "", "50"]
    axes.set_ylim(2, 500)
    assert axes.yaxis.get_minor_formatter()(20, 0) == ""


def test_panels_are_columns_and_measures_are_rows(drawn):
    records = [point("A", 1, k, k=k, e_states=10 * k) for k in (2, 5, 9)]
    canvas = drawn(records, panels="k", y=["seconds", "e_states"], where={"k": [2, 5]})
    assert [axes.get_title() for axes in canvas.axes] == ["k = 2", "k = 5"] * 2
    assert [axes.lines[0].get_ydata()[0] for axes in canvas.axes] == [2, 5, 20, 50]
    assert [axes.get_ylabel() for axes in canvas.axes] == ["seconds", "", "e-states", ""]
    assert (canvas.axes[3].get_yscale(), canvas.axes[3].get_ylim()) == ("linear", (0, 60))
