"""Runs what a specification lists and its folder does not have yet."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from nmrdp.experiments.results import Record, ResultLog, disagreements, write_csv
from nmrdp.experiments.spec import Spec
from nmrdp.native.object_cache import writable_folder
from nmrdp.runtime.isolation import Outcome, Task
from nmrdp.runtime.workers import Workers

_START_UP_SECONDS = 5.0  # on top of the time limit, before a process is killed
_ONE_CORE_COMPILED = {"NMRDP_THREADS": "1", "NMRDP_NATIVE": "always"}


@dataclass(frozen=True)
class Sweep:
    records: list[Record]  # in the specification's order
    resumed: int
    missing: int
    disagreements: list[str]
    files: list[Path]

    @property
    def statuses(self) -> dict[str, int]:
        return dict(Counter(record["status"] for record in self.records))


def run_sweep(
    spec: Spec,
    folder: Path,
    workers: Workers,
    on_progress: Callable[[int], object] = lambda _: None,
) -> Sweep:
    writable_folder()  # warns here, where it is seen
    log = ResultLog(folder / "results.jsonl")
    with log.opened():
        waiting = [run for run in spec.runs if run["id"] not in log.records]
        resumed = len(spec.runs) - len(waiting)
        for done, (task, outcome) in enumerate(workers.run(map(_task, waiting)), resumed + 1):
            if workers.was_interrupted and (
                outcome.status != "ok" or outcome.result["status"] != "ok"
            ):
                continue  # it says nothing about the method, so it is run again next time
            log.append(_record(task.arguments["run"], outcome))
            on_progress(done)
    records = [log.records[run["id"]] for run in spec.runs if run["id"] in log.records]
    files = [log.path, folder / "results.csv"]
    write_csv(records, files[-1])
    if spec.figures:
        from nmrdp.experiments.figures import draw

        files += [draw(figure, records, folder) for figure in spec.figures]
    return Sweep(records, resumed, len(spec.runs) - len(records), disagreements(records), files)


def _task(run: Record) -> Task:
    return Task(
        "nmrdp.experiments.measure:measure",
        {"run": run},
        run["time_limit"] + _START_UP_SECONDS,
        int(run["memory_limit"] * 2**30),
        _ONE_CORE_COMPILED,
        preparation="nmrdp.api.warm_up:compile_kernels",
    )


def _record(run: Record, outcome: Outcome) -> Record:
    is_auto = run["method"] == run["solver"] == "auto"
    return {
        **{key: value for key, value in run.items() if key != "folder"},
        "approach": "auto" if is_auto else f"{run['method']} + {run['solver']}",
        "process_seconds": outcome.seconds,
        "peak_megabytes": outcome.peak_bytes / 2**20,
        **(outcome.result or {"status": outcome.status, "message": outcome.message}),
    }
