"""Limits, missing tools and interrupts, as they come on machines that are not ours."""

import csv
import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import nmrdp
import oracle
from nmrdp import domains
from nmrdp.native import object_cache
from nmrdp.runtime import machine
from tests.support import EXAMPLES, NMRDP

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these limits are Linux's")

SWEEP = (
    'methods = {}\ntime_limit = 1\n{}\n[[problems]]\ndomain = "onoff"\nreward = "first"\nn = 2\n'
)


def run(*command, **options):
    environment = {**os.environ, **options.pop("env", {})}
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=environment, **options
    )


@pytest.mark.parametrize(
    "sabotage",
    [
        "sys.modules['numba'] = None",
        "sys.modules['llvmlite'] = None",
        "os.environ['NUMBA_DISABLE_JIT'] = '1'",
        "ctypes.CDLL(None).prctl(65, 1, 0, 0, 0) and sys.exit(77)",  # no new executable memory
    ],
)
def test_kernels_that_cannot_be_compiled_are_interpreted_after_one_warning(sabotage, tmp_path):
    script = f"import ctypes, os, sys; {sabotage}; from nmrdp.cli import main; main()"
    settings = {"NMRDP_CACHE_DIR": str(tmp_path), "NMRDP_NATIVE": "always"}
    done = run(sys.executable, "-c", script, "solve", EXAMPLES / "coffee.pltl", env=settings)
    if done.returncode == 77:
        pytest.skip("this needs Linux 6.3")
    assert (done.returncode, done.stderr.count("\n")) == (0, 1), done.stderr
    assert "run slowly" in done.stderr
    assert "14.95412" in done.stdout


def test_the_cache_key_has_the_toolchains_versions():
    import llvmlite
    import numba

    assert all(each.__version__.encode() in object_cache._toolchain() for each in (numba, llvmlite))


def test_an_unwritable_cache_gives_way_to_a_private_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NMRDP_CACHE_DIR", "/dev/null/x")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.warns(nmrdp.NmrdpWarning, match="cannot keep compiled kernels"):
        object_cache.write("key", b"code")
    assert object_cache.read("key") == b"code"
    next(tmp_path.iterdir()).chmod(0o777)  # anyone could now put code there
    assert object_cache.read("key") is None


def test_an_internal_error_has_its_own_exit_code(cli, monkeypatch):
    monkeypatch.setattr("nmrdp.cli.solve.solve", lambda *_, **__: 1 / 0)
    result = cli("solve", EXAMPLES / "coffee.pltl", "--json")
    assert result.exit_code == 4
    assert "a bug in nmrdp" in json.loads(result.stdout)["error"]


def test_limits_bind_what_a_method_starts(cli, tmp_path):
    (tmp_path / "outside.py").write_text(
        """import pathlib, subprocess, sys
def slow(problem):
    child = subprocess.Popen(["sleep", "60"], start_new_session=True)
    pathlib.Path("pid").write_text(str(child.pid))
    child.wait()
def hungry(problem):
    subprocess.run([sys.executable, "-c", "import time; x = b'1' * (500 << 20); time.sleep(9)"])
"""
    )
    methods = '["outside:slow", "outside:hungry"]'
    (tmp_path / "s.toml").write_text(SWEEP.format(methods, "memory_limit = 0.25"))
    statuses = json.loads(cli("experiment", "s.toml", "--json").stdout)["statuses"]
    assert statuses == {"timeout": 1, "memory": 1}
    pid = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_under_ulimit_a_run_ends_with_bounds(tmp_path):
    nmrdp.save(domains.generate("onoff", n=21, reward="ago", k=4), tmp_path / "huge")
    command = [
        *NMRDP,
        "solve",
        tmp_path / "huge",
        "--method",
        "minimal",
        "--solver",
        "vi",
        "--json",
    ]
    done = run("bash", "-c", 'ulimit -v 1500000; exec "$@"', "-", *command)
    answer = json.loads(done.stdout)
    assert (done.returncode, answer["converged"]) == (3, False)
    assert "--max-memory" in answer["stopped"]
    assert 0 <= answer["lower"] + 1e-9 <= answer["upper"] <= 20.001


def test_so_does_one_that_runs_out_of_memory_unforeseen(monkeypatch):
    def exhaust(*_):
        raise MemoryError

    problem = nmrdp.load(EXAMPLES / "coin.pltl")
    value = nmrdp.solve(problem).value
    monkeypatch.setattr("nmrdp.solvers.runs.solve_listed", exhaust)
    solution = nmrdp.solve(problem)
    assert "out of memory" in solution.stopped
    assert solution.lower <= value <= solution.upper


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {
                "job/memory.max": "5000", "job/memory.stat": "anon 1000\nfile 3000",
                "job/step/memory.max": "max", "job/cpu.max": "50000 100000",
                "job/step/cpu.max": "max 100000",
            },
        ),
        (
            "4:memory:/job\n3:cpu,cpuacct:/elsewhere",
            {
                "memory/job/memory.limit_in_bytes": "4000", "cpu,cpuacct/cpu.cfs_quota_us": "50",
                "cpu,cpuacct/cpu.cfs_period_us": "100",
            },
        ),
    ],
)  # fmt: skip
def test_control_groups_of_both_versions_at_any_depth(membership, files, tmp_path, monkeypatch):
    for name, text in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_cpu_quota", machine._cpu_quota.__wrapped__)
    assert (machine.free_memory(), machine.usable_cores()) == (4000, 1)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_an_interrupt_that_a_finaliser_swallows_still_ends_a_check():
    class Swallows:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    problem = nmrdp.load(EXAMPLES / "coffee.pltl")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            oracle.check_solution(
                problem, nmrdp.solve(problem), progress=lambda _: Swallows() and None
            )
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("delay", [0, 2.5])
def test_an_interrupted_campaign_has_its_counts_and_no_finding(delay, tmp_path):
    process = subprocess.Popen(
        [*NMRDP, "fuzz", "--json", "--jobs", "1"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not psutil.Process(process.pid).children():
        time.sleep(0.05)
    time.sleep(delay)
    process.send_signal(signal.SIGINT)
    answer = json.loads(process.communicate()[0])
    assert (process.returncode, answer["failures"], answer["was_interrupted"]) == (3, [], True)


def test_dask_says_that_it_waits_and_keeps_its_results_when_the_scheduler_ends(tmp_path):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "s.toml").write_text(
        SWEEP.format('["minimal"]', "seeds = [" + "".join(f"{n}," for n in range(99)) + "]")
    )
    with distributed.LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
    ) as cluster:
        command = [
            *NMRDP,
            "experiment",
            "s.toml",
            "--out",
            ".",
            "--scheduler",
            cluster.scheduler_address,
        ]
        process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
        assert "has no workers" in process.stderr.readline()
        cluster.scale(1)
        while process.poll() is None and not (tmp_path / "results.jsonl").read_text():
            time.sleep(0.05)
    (line,) = process.communicate()[1].splitlines()
    assert (process.returncode, "was lost" in line) == (3, True)
    assert (
        next(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))["status"] == "ok"
    )
