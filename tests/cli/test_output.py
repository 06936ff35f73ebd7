"""What each command prints and how it exits, on problems whose answers are plain."""

import errno
import json
import re
import warnings
from dataclasses import replace

import pytest

import nmrdp
from nmrdp.cli import solve as solve_command

# The best run is {}, {p}, {p}, ...: it pays 1 for each action and gets 4 from stage 1 on.
WORLD = "discount 0.5\naction on p (1) $ (-1) endaction\n[lit, 4]? p\n"
MODEL = """\
dtmc const double q; const int n = 1;
module m x : [0..2]; [] x = 0 -> q : (x'=1) + 1 - q : (x'=2); endmodule
"""


@pytest.fixture
def run(cli, tmp_path):
    (tmp_path / "w.world").write_text(WORLD)
    (tmp_path / "m.prism").write_text(MODEL)
    return lambda line, *words: cli(*line.split(), *words)


def fields(result):
    return {line[:12].strip(): line[12:] for line in result.stdout.splitlines() if line}


@pytest.fixture
def answering(monkeypatch):
    """Makes `nmrdp solve` find a solution with these fields."""
    solution = nmrdp.solve(nmrdp.parse(WORLD))

    def answer(**changes):
        changed = replace(solution, **changes)
        monkeypatch.setattr(solve_command, "solve", lambda *_, **__: changed)

    return answer


def test_solve_prints_what_applies(run):
    shown = fields(run("solve w.world --method pltlsim --solver vi"))
    names = "value bounds action method solver e-states iterations seconds"
    assert list(shown) == names.split()
    assert float(shown["value"]) == pytest.approx(2)
    assert (shown["action"], shown["method"], shown["solver"]) == ("on", "pltlsim", "vi")
    assert shown["e-states"].startswith("2  (")
    assert fields(run("solve w.world --goal p"))["objective"] == "max-probability"


def test_solve_as_json(run):
    answer = json.loads(run("solve w.world --json").stdout)
    assert (answer["discount"], answer["goal"], answer["relative"]) == (0.5, None, False)
    assert json.loads(run("solve w.world --goal p --json").stdout)["goal"] == "p"


@pytest.mark.parametrize(
    ("lower", "value", "upper", "relative", "shown"),
    [
        (2.5, 2.5, 2.5, False, "2.5 [2.5, 2.5]"),
        (-0.0, -0.0, -0.0, False, "0 [0, 0]"),
        (1.0, 1.0, float("inf"), False, "1 [1, inf]"),
        (1.2344449, 1.23471, 1.2349711, False, "1.235 [1.23444, 1.23498]"),
        (10.001, 25.126, 40.251, False, "25.13 [10.00, 40.26]"),
        (1 / 3, 1 / 3, 1 / 3 + 1e-15, False, "0.333333333 [0.33333333333, 0.33333333334]"),
        (1.23449e-7, 1.2347e-7, 1.234901e-7, False, "0.000000123 [0.00000012344, 0.00000012350]"),
        (1.234449e-7, 1.2347e-7, 1.234901e-7, True, "1.235e-7 [1.23444e-7, 1.23491e-7]"),
    ],
)
def test_figures_have_the_digits_that_the_bounds_vouch_for(
    lower, value, upper, relative, shown, run, answering
):
    answering(lower=lower, value=value, upper=upper, relative=relative)
    printed = fields(run("solve w.world"))
    assert f"{printed['value']} {printed['bounds']}" == shown


@pytest.mark.parametrize("command", ["solve", "simulate"])
def test_a_run_that_is_cut_short_says_so(command, run):
    result = run(f"{command} w.world --epsilon 1e-30")
    assert result.exit_code == 3
    assert result.stderr.startswith("cut short: ")
    assert ("NOT converged" in result.stdout) == (command == "solve")


def test_several_properties_are_solved_in_turn(run, tmp_path):
    (tmp_path / "m.props").write_text('"bad": P=? [F y=1]; "good": P<0.5 [F x=1];')
    line = "solve m.prism --const q=0.25 --properties m.props"
    result = run(line, "--json")
    bad, good = json.loads(result.stdout)["results"]
    assert (result.exit_code, bad["property"], good["property"]) == (2, "bad", "good")
    assert "error: property bad: " in result.stderr
    assert (good["holds"], good["value"]) == (True, pytest.approx(0.25))
    alone = run(line, "--property", "good")
    assert (alone.exit_code, fields(alone)["holds"]) == (0, "true")
    assert "objective" not in fields(alone)
    assert "is for one property" in run(line, "--save-policy", "p.json").stderr
    assert "--property: bad, good" in run(line.replace("solve", "translate")).stderr
    (tmp_path / "m.props").write_text("P=? [F x=1]; P=? [F x=2];")
    assert run(line).exit_code == 0


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve m.prism --const q", "--const takes NAME=VALUE"),
        ("solve m.prism --const q=0,q=1", "once for each name"),
        ("solve w.world --const q=0", "only PRISM and JANI files take constants"),
        ("solve w.world --property p", "properties are for PRISM and JANI models"),
        ("solve w.world --solver vi --draw-value v.dot", "only --solver spudd"),
        ("solve absent.world", "cannot read the file"),
        ("translate w.world -o w.txt", "ending in .json, .dot, .drn or .prism"),
        ("verify w.world --mdp m.json --method pltlsim", "not both"),
        ("verify w.world --certificate c --minimal", "checked as it is"),
        ("verify w.world --certificate c --method pltlsim", "checked as it is"),
        ("verify w.world --horizon 3", "go with --certificate"),
        ("compare w.world w.world --time-limit 0", "must be a positive number"),
        ("fuzz --thorough --subjects 1 --count 1", "contradict each other"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(line, cause, run):
    result = run(line, "--json")
    assert result.exit_code == 2
    assert cause in json.loads(result.stdout)["error"]
    assert re.fullmatch("error: .*\n", result.stderr)


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (MemoryError(), 3, "out of memory"),
        (KeyboardInterrupt(), 3, "interrupted"),
        (RuntimeError("wraps a KeyboardInterrupt"), 3, "interrupted"),
        (OSError(errno.ENOSPC, "disk full"), 3, "disk full"),
        (OSError(errno.EIO, "other"), 4, "this is a bug in nmrdp"),
    ],
)
def test_what_else_can_go_wrong(error, code, message, run, monkeypatch):
    def fail(*_, **__):
        for _ in range(2):
            warnings.warn("careful", nmrdp.NmrdpWarning, stacklevel=1)
        raise error

    monkeypatch.setattr(solve_command, "solve", fail)
    result = run("solve w.world")
    assert (result.exit_code, result.stdout) == (code, "")
    assert result.stderr.count("warning: careful") == 1
    assert f"error: {message}" in result.stderr
    assert ("Traceback" in result.stderr) == (code == 4)


def test_simulate_prints_episodes(run):
    lines = run("simulate w.world --episodes 2 --steps 3 --show-stages 2").stdout.splitlines()
    assert lines == [
        "episode 1, return 1.25",
        "  stage  state  rewards  action",
        "  0      {}              on (pays -1)",
        "  1      {p}    lit 4    on (pays -1)",
        "  ... 1 more stages",
        "",
        "mean        1.25, 95% interval [1.25, 1.25]",
        "optimum     2",
        "episodes    2 of 3 stages",
        "fired       lit 2 times an episode",
    ]


def test_simulate_plays_a_saved_policy_to_its_goal(run):
    run("solve w.world --goal p --save-policy p.json")
    line = "simulate w.world --goal p --policy p.json"
    assert re.search(r"lit 4, GOAL +\(the end\)\n\n", run(line, "--show-stages", 2).stdout)
    played = json.loads(run(line, "--json").stdout)
    assert (played["mean"], played["goals_met"], played["value"]) == (1, 1000, None)
    [[first, last]] = played["traces"]
    assert (first["action"], first["action_reward"], first["true"]) == ("on", -1, [])
    assert (last["fired"], last["meets_goal"]) == ({"lit": 4}, True)
    cut_off = json.loads(run(line, "--json", "--steps", 1, "--episodes", 1).stdout)
    assert (cut_off["unfinished"], cut_off["high"]) == (1, None)


@pytest.mark.parametrize("method", ["auto", "pltlsim", "pltlstr"])
def test_translate_counts_and_writes(method, run, tmp_path):
    used = "minimal" if method == "auto" else method
    shown = fields(run("translate w.world --method", method))
    assert shown == {"method": used, "e-states": "2", "transitions": "2"}
    assert json.loads(run("translate w.world --json -o m.json --method", method).stdout)["output"]
    assert nmrdp.load_mdp(tmp_path / "m.json").e_states == 2
    assert fields(run("translate w.world -o out.prism")) == {"output": "out.prism"}
    assert "endmodule" in (tmp_path / "out.prism").read_text()


def test_generate_has_the_defaults_of_the_function(run, tmp_path):
    for domain in ("random", "elevator"):
        expected = nmrdp.unparse(nmrdp.domains.generate(domain, n=4))
        assert run("generate -n 4", domain).stdout == expected
    assert run("generate elevator -n 4 -o e.world").stdout == ""
    assert (tmp_path / "e.world").read_text() == expected
    assert "Missing option '-n'" in run("generate linear").stderr


def test_machine_prints_what_it_would_save(run, tmp_path):
    (tmp_path / "more.world").write_text("[dark, 7]? ~p")
    printed = run("machine more.world").stdout
    assert "'!p',ConstantRewardFunction(7)" in printed
    assert run("machine more.world -o m.txt").stdout == ""
    assert (tmp_path / "m.txt").read_text() == printed
    both = run("machine w.world --rewards more.world").stdout
    assert sorted(set(re.findall(r"Function\((\d)\)", both))) == ["4", "7"]


def test_an_unknown_command_is_a_usage_error(run):
    result = run("guess")
    assert result.exit_code == 2
    assert "No such command" in result.stderr
