"""What `nmrdp experiment` says of a sweep's outcome, with the sweep itself faked."""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from nmrdp.cli import experiment
from nmrdp.experiments.sweep import Sweep


@pytest.fixture
def report(cli, monkeypatch):
    def run(*options, resumed=0, missing=0, disagreements=()):
        def run_sweep(spec, folder, workers, on_progress):
            records = [{"status": "ok"}, {"status": "unfit"}, {"status": "ok"}]
            return Sweep(records, resumed, missing, list(disagreements), [folder / "log"])

        monkeypatch.setattr(experiment, "read_spec", lambda _: SimpleNamespace(runs=[]))
        monkeypatch.setattr(experiment, "run_sweep", run_sweep)
        return cli("experiment", "grid.toml", *options)

    return run


def fields_of(result):
    return dict(line.split(maxsplit=1) for line in result.stdout.splitlines())


def test_a_whole_sweep_reports_only_its_runs_and_its_files(report):
    log = str(Path("results", "grid", "log"))
    assert fields_of(report()) == {"runs": "2 ok, 1 unfit", "wrote": log}


def test_resumed_and_missing_runs_are_counted(report):
    fields = fields_of(report(resumed=2, missing=5))
    assert fields["resumed"] == "2"
    assert fields["missing"].startswith("5;")


@pytest.mark.parametrize(
    ("missing", "disagreements", "exit_code"),
    [(0, [], 0), (1, [], 3), (0, ["x"], 1), (1, ["x"], 1)],
)
def test_a_disagreement_outranks_missing_runs(missing, disagreements, exit_code, report):
    result = report(missing=missing, disagreements=disagreements)
    assert result.exit_code == exit_code
    assert ("DISAGREEMENT: x" in result.stderr) == bool(disagreements)


def test_the_json_has_every_field_even_if_it_is_empty(report):
    assert json.loads(report("--json", "--out", "here").stdout) == {
        "runs": 3,
        "statuses": {"ok": 2, "unfit": 1},
        "resumed": 0,
        "missing": 0,
        "disagreements": [],
        "files": [str(Path("here", "log"))],
    }
