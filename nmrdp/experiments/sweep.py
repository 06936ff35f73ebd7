"""Runs a sweep: each run of a specification that its folder has no result for yet.

Every run gets a process of its own, so that one which hangs or crashes is recorded as such, and
does not harm the others.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from nmrdp.experiments.results import Record, ResultLog, disagreements, write_csv
from nmrdp.experiments.spec import Spec
from nmrdp.native.object_cache import writable_folder
from nmrdp.runtime.isolation import Job, Outcome
from nmrdp.runtime.workers import Workers

_START_UP_SECONDS = 5.0  # A run's process is killed this long after its time limit.
# So that times can be compared, every run has one core, and never interprets a kernel.
_ONE_CORE_COMPILED = {"NMRDP_THREADS": "1", "NMRDP_NATIVE": "always"}


@dataclass(frozen=True)
class Sweep:
    """What a sweep has come to.

    Attributes:
        records: The results so far, in the specification's order.
        resumed: How many of them were in the folder already.
        missing: How many runs have no result, because the sweep was cut short.
        disagreements: A line for each problem on which two runs contradict each other.
        files: The log, the CSV file and the figures.
    """

    records: list[Record]
    resumed: int
    missing: int
    disagreements: list[str]
    files: list[Path]

    @property
    def statuses(self) -> dict[str, int]:
        """The number of records with each status."""
        return dict(Counter(record["status"] for record in self.records))


def run_sweep(
    spec: Spec,
    folder: Path,
    workers: Workers,
    on_progress: Callable[[int], object] = lambda _: None,
) -> Sweep:
    """Makes the missing runs and writes the files. `on_progress` is told how many runs are done."""
    writable_folder()  # It may warn about the kernel cache, which nobody would see from a worker.
    log = ResultLog(folder / "results.jsonl")
    with log.opened():
        waiting = [run for run in spec.runs if run["id"] not in log.records]
        resumed = len(spec.runs) - len(waiting)
        for done, (task, outcome) in enumerate(workers.run(map(_task, waiting)), resumed + 1):
            is_solved = outcome.status == "ok" and outcome.result["status"] == "ok"
            if workers.was_interrupted and not is_solved:
                continue  # The Ctrl-C may be what stopped it, so it is run again next time.
            log.append(_record(task.arguments["run"], outcome))
            on_progress(done)
    records = [log.records[run["id"]] for run in spec.runs if run["id"] in log.records]
    csv_path = folder / "results.csv"
    write_csv(records, csv_path)
    files = [log.path, csv_path]
    if spec.figures:
        from nmrdp.experiments.figures import draw  # matplotlib is optional.

        files += [draw(figure, records, folder) for figure in spec.figures]
    return Sweep(records, resumed, len(spec.runs) - len(records), disagreements(records), files)


def _task(run: Record) -> Job:
    return Job(
        "nmrdp.experiments.measure:measure",
        arguments={"run": run},
        seconds=run["time_limit"] + _START_UP_SECONDS,
        memory_bytes=int(run["memory_limit"] * 2**30),
        environment=_ONE_CORE_COMPILED,
        preparation="nmrdp.api.warm_up:compile_kernels",
    )


def _record(run: Record, outcome: Outcome) -> Record:
    """Joins a run's settings with its measurements, or with the reason why it has none."""
    is_auto = run["method"] == run["solver"] == "auto"
    return {
        **{key: value for key, value in run.items() if key != "folder"},
        "approach": "auto" if is_auto else f"{run['method']} + {run['solver']}",
        "process_seconds": outcome.seconds,
        "peak_megabytes": outcome.peak_bytes / 2**20,
        **(outcome.result or {"status": outcome.status, "message": outcome.message}),
    }
