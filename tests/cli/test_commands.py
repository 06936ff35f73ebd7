import json
import os
import pty
import subprocess
import termios
from dataclasses import replace

import pytest

import nmrdp
import oracle
from nmrdp.writers.files import atomic_text
from tests.support import EXAMPLES, NMRDP, ROOT, assert_worth

COIN = EXAMPLES / "coin.pltl"
STORED = ROOT / "tests" / "stored"


def test_json_output_has_the_promised_keys(cli):
    solved = json.loads(cli("solve", COIN, "--json", "--verify").stdout)
    promised = {
        "value",
        "lower",
        "upper",
        "converged",
        "action",
        "method",
        "solver",
        "e_states",
        "iterations",
    }
    assert promised < set(solved)
    assert set(solved["seconds"]) == {"preprocess", "expand", "solve"}
    assert {check["verdict"] for check in solved["checks"]} == {"proved"}
    translated = json.loads(cli("translate", COIN, "--json").stdout)
    assert (translated["e_states"], translated["transitions"]) == (6, 24)
    checks = json.loads(cli("verify", COIN, "--json", "--minimal").stdout)["checks"]
    assert [(c["verdict"], c["counterexample"]) for c in checks] == [("proved", None)] * 6


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--discount 1.5", "must lie in [0, 1]"),
        ("--discount nan", "finite number"),
        ("--epsilon 0", "epsilon must be a positive"),
        ("--horizon 0", "horizon must be"),
        ("--init head", "the nearest name is heads"),
        ("--method fltl", "the methods that fit"),
        ("--method pltlmin --solver spudd", "the solvers that fit"),
        ("--solver lrtdp --horizon 3", "no horizon"),
        ("--save-policy absent/policy.json", "cannot write"),
    ],
)
def test_a_bad_option_is_exit_2(cli, options, cause):
    result = cli("solve", COIN, "--json", *options.split())
    assert result.exit_code == 2
    assert ("error" in json.loads(result.stdout)) != ("--save-policy" in options)
    assert cause in result.stderr


def test_simulate_shows_which_reward_fired_when(cli):
    text = cli("simulate", COIN, "--episodes", 50).stdout
    assert "first 5" in text
    assert "95% interval" in text


def test_output_is_the_same_on_every_run(tmp_path):
    for seed in "12":
        for world, method in [("coffee.pltl", "pltlmin"), ("errand.world", "minimal")]:
            command = [
                *NMRDP,
                "translate",
                EXAMPLES / world,
                "--method",
                method,
                "-o",
                tmp_path / f"{method}{seed}.json",
            ]
            subprocess.run(command, env={**os.environ, "PYTHONHASHSEED": seed}, check=True)
    for method in ("pltlmin", "minimal"):
        assert (tmp_path / f"{method}1.json").read_text() == (
            tmp_path / f"{method}2.json"
        ).read_text()


def test_progress_is_shown_on_a_terminal_only(tmp_path):
    nmrdp.save(nmrdp.domains.generate("onoff", n=12, reward="ago"), tmp_path / "w")
    command = [
        *NMRDP,
        "solve",
        tmp_path / "w",
        "--solver",
        "spudd",
        "--epsilon",
        "1e-9",
        "--time-limit",
        "3",
    ]
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    subprocess.run(command, stderr=theirs, stdout=subprocess.DEVNULL)
    assert b"solve: iteration" in os.read(ours, 1 << 16)
    assert b"iteration" not in subprocess.run(command, capture_output=True).stderr


def test_a_failed_write_loses_nothing(tmp_path):
    (tmp_path / "out").write_text("old")

    def write_half():
        with atomic_text(tmp_path / "out") as file:
            file.write("new")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]


def test_users_text_stays_text_in_dot_and_prism(tmp_path):
    name = 'a"]; x -> y [label="\\N&lt;\nendmodule'
    problem = nmrdp.build([nmrdp.action(name, {"module": 0.5})], rewards={"r": (1, "module")})
    nmrdp.save_mdp(nmrdp.translate(problem), tmp_path / "m.dot")
    assert 'a\\"]; x -> y [label=\\"\\\\N&amp;lt; endmodule' in (tmp_path / "m.dot").read_text()
    nmrdp.save_prism(problem, tmp_path / "m.prism")
    assert "[a0_a____x____y__label___N_lt__endmodule]" in (tmp_path / "m.prism").read_text()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("{", "", 1), "not JSON"),
        (('"version": 1', '"version": 3'), "reads version 2"),
        (('"nmrdp-mdp"', '"other"'), '"format": "nmrdp-mdp"'),
        (('"initial": 0', '"initial": 99'), "initial: expected an e-state from 0 to"),
        (('"reward": 0', '"reward": NaN'), "states[0].reward: expected a finite number"),
        (('"reward": 0', '"rewards": 0'), "expected keys among"),
        (('"reward": 0', '"reward": 0, "reward": 1'), "repeats the key 'reward'"),
        (('"true": []', '"true": ' + "[" * 100_000), "nested too deeply"),
        (('[[0, "0.5"]', "[[0]"), "pairs [e-state, probability]"),
    ],
    ids=range(9),
)
def test_a_bad_mdp_file_is_exit_2(cli, tmp_path, change, cause):
    cli("translate", COIN, "-o", "m.json")
    (tmp_path / "m.json").write_text((tmp_path / "m.json").read_text().replace(*change))
    result = cli("verify", COIN, "--mdp", "m.json")
    assert result.exit_code == 2
    assert cause in result.stderr


@pytest.mark.parametrize(
    "options",
    [[], ["--solver", "spudd"], ["--solver", "factored"], ["--solver", "lrtdp"], ["--horizon", 5]],
)
def test_a_saved_policy_is_as_good_as_it_was(cli, options):
    world = EXAMPLES / "oven.pltl"
    solved = json.loads(cli("solve", world, "--json", "--save-policy", "p.json", *options).stdout)
    problem = nmrdp.load(world)
    value = nmrdp.evaluate(problem, nmrdp.load_policy("p.json", problem), horizon=solved["horizon"])
    assert value == pytest.approx(solved["value"], abs=1e-6)
    refused = cli("simulate", COIN, "--policy", "p.json")
    assert refused.exit_code == 2
    assert "saved for another problem" in refused.stderr


def test_files_of_format_version_1_still_open():
    problem = nmrdp.load(STORED / "world-1.world")
    solution = nmrdp.solve(problem)
    assert oracle.verify(problem, nmrdp.load_mdp(STORED / "mdp-1.json")).ok
    assert_worth(nmrdp.solve(nmrdp.load_mdp(STORED / "mdp-1.json")), solution.value, 1e-6)
    stored = replace(solution, policy=nmrdp.load_policy(STORED / "policy-1.json", problem))
    assert oracle.check_solution(problem, stored).ok


def test_files_of_format_version_2_still_open():
    problem = nmrdp.load(STORED / "world-2.world")
    assert oracle.verify(problem, nmrdp.load_mdp(STORED / "mdp-2.json")).ok
    assert_worth(nmrdp.solve(nmrdp.load_mdp(STORED / "mdp-2.json")), 0.72)
    policy = nmrdp.load_policy(STORED / "policy-2.json", problem)
    assert nmrdp.evaluate(problem, policy) == pytest.approx(0.72)


def test_every_exported_name_exists():
    assert nmrdp.formula("p") is nmrdp.atom("p")  # not the module of that name
    assert all(
        getattr(package, name) is not None
        for package in (nmrdp, oracle)
        for name in package.__all__
    )
