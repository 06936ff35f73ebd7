import csv
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from benchmarks.paper import specification
from nmrdp.experiments.results import ResultLog
from nmrdp.experiments.spec import parse_spec, read_spec
from tests.support import EXAMPLES, NMRDP, ROOT

GRID = """
methods = ["pltlmin", "fltl"]
[[problems]]
domain = "onoff"
n = [2, 3, 4]
"""
OWN = """
import os, time, nmrdp
def translate(problem): return nmrdp.translate(problem)
def wrong(problem): return 7.0
def crash(problem): os.abort()
def hang(problem): time.sleep(600)
def hog(problem): return [b"x" * 2**20 + bytes([n % 256]) for n in range(4000)] and time.sleep(600)
"""


def records(folder):
    path = folder / "results.jsonl"
    return (
        [json.loads(line) for line in path.read_text().splitlines(True) if line.endswith("\n")]
        if path.exists()
        else []
    )


def essentials(folder):
    return sorted((r["id"], r["status"], r["value"], r["e_states"]) for r in records(folder))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("method = ['auto']" + GRID, "unknown key method; the valid keys are version, problems"),
        (GRID.replace("pltlmin", "pltl"), "methods: 'pltl' is not one of auto, pltlsim"),
        (GRID + "solvers = ['howard']", "problems[1].solvers: 'howard' is not one of auto, vi"),
        (GRID + "reward = 'last'", "problems[1]: reward must be one of first, sequence"),
        (GRID + "size = 3", "unknown key problems[1].size"),
        (GRID + "time_limit = -1", "problems[1].time_limit: expected a positive number"),
        (GRID + "discount = 2", "problems[1].discount: the discount must lie"),
        (GRID + "seeds = []", "the list is empty"),
        (GRID.replace("fltl", "absent:f"), "cannot load absent:f"),
        (GRID + "[[problems]]\nfile = 'absent'", "cannot read the file"),
        (
            GRID + "[[figures]]\nname = 'f'\ny = 'speed'",
            "figures[1].y: 'speed' is not one of seconds",
        ),
        (GRID + "[[figures]]\nname = '../f'", "figures[1].name"),
        ("methods = [", "not TOML"),
        ("seeds = [1]", "nothing to run"),
    ],
    ids=range(14),
)
def test_a_bad_spec_names_the_key_before_anything_runs(cli, tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    result = cli("experiment", "s.toml")
    assert result.exit_code == 2
    assert cause in result.stderr
    assert not (tmp_path / "results").exists()


def test_shipped_specs_are_valid():
    assert len(read_spec(EXAMPLES / "sweep.toml").runs) == 18
    assert all(len(parse_spec(specification(full), Path()).figures) == 9 for full in (False, True))


def test_failures_are_results_and_disagreement_is_loud(cli, tmp_path):
    (tmp_path / "own_methods.py").write_text(OWN)
    (tmp_path / "s.toml").write_text(f"""
        methods = ["auto", "fltl", "own_methods:translate",
            "own_methods:wrong", "own_methods:crash"]
        [[problems]]
        group = "=1+1"
        file = "{EXAMPLES / "coin.pltl"}"
        [[problems]]
        domain = "onoff"
        n = 2
        methods = ["own_methods:hang"]
        time_limit = 0.1
        [[problems]]
        domain = "onoff"
        n = 2
        methods = ["own_methods:hog"]
        memory_limit = 0.3
        [[figures]]
        name = "f"
        title = "costs $ and $^"
        x = "method"
    """)
    result = cli("experiment", "s.toml", "--out", "out")
    assert result.exit_code == 1
    assert "own_methods:wrong + auto gives 7.0" in result.stderr
    with open(tmp_path / "out" / "results.csv") as file:
        rows = list(csv.DictReader(file))
    assert [row["status"] for row in rows] == [
        "ok",
        "unfit",
        "ok",
        "ok",
        "crash",
        "timeout",
        "memory",
    ]
    assert rows[0]["group"] == "'=1+1"
    assert float(rows[0]["peak_megabytes"]) > 10
    assert "nmrdp 0." in rows[0]["versions"]
    assert (tmp_path / "out" / "f.png").exists()


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None
        time.sleep(0.05)


def test_a_killed_sweep_resumes_with_nothing_lost_or_repeated(cli, tmp_path):
    (tmp_path / "s.toml").write_text(GRID)
    process = subprocess.Popen(
        [*NMRDP, "experiment", "s.toml", "--out", "out", "--jobs", "1"], cwd=tmp_path
    )
    wait_for(lambda: len(records(tmp_path / "out")) >= 2, process)
    assert "another sweep" in cli("experiment", "s.toml", "--out", "out").stderr
    process.kill()
    process.wait()
    before = records(tmp_path / "out")
    with open(tmp_path / "out" / "results.jsonl", "a") as file:
        file.write('{"format": "nmr')
    assert json.loads(cli("experiment", "s.toml", "--out", "out", "--json").stdout)[
        "resumed"
    ] == len(before)
    after = records(tmp_path / "out")
    assert after[: len(before)] == before
    assert len({record["id"] for record in after}) == len(after) == 6


def test_results_of_format_version_1_still_resume(tmp_path):
    log = ResultLog(Path(shutil.copy(ROOT / "tests" / "stored" / "results-1.jsonl", tmp_path)))
    with log.opened():
        assert set(log.records) == {
            run["id"] for run in read_spec(ROOT / "tests" / "stored" / "spec-1.toml").runs
        }


@pytest.fixture
def cluster():
    """A real scheduler and two worker processes, on loopback."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp", **options) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        workers = [subprocess.Popen(command) for _ in range(2)]
        try:
            wait_for(lambda: len(local.scheduler.workers) == 2, workers[0])
            yield local, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_dask_gives_the_local_results_even_if_a_worker_is_killed(cli, tmp_path, cluster):
    local, workers = cluster
    (tmp_path / "s.toml").write_text(GRID)
    command = [
        *NMRDP,
        "experiment",
        "s.toml",
        "--out",
        "dask",
        "--scheduler",
        local.scheduler_address,
    ]
    process = subprocess.Popen(command, cwd=tmp_path)
    wait_for(
        lambda: all(worker.processing for worker in list(local.scheduler.workers.values())), process
    )
    workers[0].kill()
    assert process.wait() == 0
    assert cli("experiment", "s.toml", "--out", "local").exit_code == 0
    assert essentials(tmp_path / "dask") == essentials(tmp_path / "local")
    campaigns = [
        json.loads(cli("fuzz", "--count", 30, "--json", *where).stdout)
        for where in ([], command[-2:])
    ]
    assert campaigns[0]["subjects"] == campaigns[1]["subjects"]
    assert campaigns[1]["problems"] == 30
