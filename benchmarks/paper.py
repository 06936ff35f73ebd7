"""Regenerates the paper's Figures 1 to 9 and Table 1, as one resumable sweep."""

import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from nmrdp.cli import shared
from nmrdp.cli.experiment import run_and_report
from nmrdp.experiments.results import Record
from nmrdp.experiments.spec import parse_spec
from nmrdp.runtime.workers import Workers
from nmrdp.writers.files import write_text

# An approach is a translation method with a solver. These are the four that the paper compares.
PAPERS = [["pltlmin", "pi"], ["pltlstr", "spudd"], ["pltlstr-a", "spudd"], ["fltl", "lao-vi"]]
APPROACHES = [*PAPERS, ["auto", "auto"]]
# The approaches whose numbers of e-states are compared.
SIZES = [["pltlmin", "pi"], ["fltl", "pi"], ["minimal", "pi"]]
DOMAINS = ["linear", "expon", "onoff", "complete"]
TABLE_1 = ["first", "sequence", "consecutive", "ago"]  # the rewards of Table 1
_SHARES = [0.1, 0.3, 0.5, 0.7, 0.9]  # the degrees of structure and of uncertainty


def specification(full: bool) -> dict[str, Any]:
    """Returns the sweep, in the form of an experiment file. `full` picks the larger sizes."""

    def sized(quick: Any, large: Any) -> Any:
        return large if full else quick

    random = {"domain": "random", "reward": "stage", "n": sized(8, 14), "seeds": [0, 1, 2]}
    guard = {"domain": "onoff", "n": sized(8, 10), "r": [0, 0.25, 0.5, 1, 2, 4, 8, 16]}
    unreachable = {"domain": "linear", "n": sized([4, 6, 8, 10, 12], [8, 10, 12, 14, 16, 18])}
    lags = ["ago", "within", "all-last"]
    problems: dict[str, list[dict[str, Any]]] = {
        "1": [{**random, "structure": _SHARES}],
        "2": [{**random, "uncertainty": _SHARES}],
        "3": [
            {
                "domain": "complete",
                "reward": ["prv-out", "prv-in"],
                "n": sized([2, 3, 4, 5], [4, 5, 6, 7, 8, 9]),
            }
        ],
        "4": [
            {
                "domain": ["linear", "onoff", "complete"],
                "reward": "each",
                "n": [2, 4, 6, 8],
                "approaches": SIZES,
            }
        ],
        "5": [
            {"domain": "complete", "reward": "each", "n": sized([2, 4, 6, 8], [4, 6, 7, 8, 10, 16])}
        ],
        "6": [{**unreachable, "reward": "unreachable-goal"}],
        "7": [{**unreachable, "reward": "unreachable-trigger"}],
        "8": [{**guard, "reward": "unrewarding-goal"}],
        "9": [{**guard, "reward": "unrewarding-trigger"}],
        "table": [
            {"domain": DOMAINS[:-1], "reward": TABLE_1, "n": sized([4, 8], [10, 13])},
            {"domain": "complete", "reward": TABLE_1, "n": sized([4, 8], [7, 9])},
        ],
        "sizes": [
            {"domain": "complete", "reward": TABLE_1, "n": [3, 5, 7], "approaches": SIZES[-1:]}
        ],
        "pltlsim": [
            {
                "domain": "onoff",
                "reward": TABLE_1,
                "n": sized(6, [6, 11]),
                "approaches": [["pltlsim", "pi"], SIZES[0]],
            }
        ],
        "syntax": [
            {
                "domain": "onoff",
                "reward": ["prv-out", "prv-in"],
                "n": sized(4, [5, 10]),
                "approaches": [["pltlsim", "pi"], *APPROACHES],
            }
        ],
        "expon": [{"domain": "expon", "reward": "stage", "n": sized([4, 8, 12], [12, 16])}],
        "lags": [{"domain": "onoff", "reward": lags, "n": 3, "k": sized(14, [14, 18])}],
    }
    both = ["seconds", "e_states"]
    with_nodes = ["seconds", "e_states", "nodes"]
    figures: dict[str, dict[str, Any]] = {
        "1": {"title": "Changing the degree of structure", "x": "structure"},
        "2": {"title": "Changing the degree of uncertainty", "x": "uncertainty"},
        "3": {"title": "Changing the syntax", "panels": "reward"},
        "4": {
            "title": "Multiple rewards and MDP size",
            "y": "e_states_per_state",
            "panels": "domain",
        },
        "5": {"title": "Multiple rewards and run time"},
        "6": {"title": "Guard with an unachievable goal", "y": both},
        "7": {"title": "Guard with an unachievable trigger", "y": both},
        "8": {"title": "Guard with an unrewarding goal", "x": "r", "y": with_nodes},
        "9": {"title": "Guard with an unrewarding trigger", "x": "r", "y": with_nodes},
    }
    return {
        "approaches": APPROACHES,
        "discount": 0.95,
        "epsilon": 1e-4,
        "time_limit": sized(6, 20),
        "problems": [{"group": group, **each} for group, own in problems.items() for each in own],
        "figures": [
            {
                **own,
                "name": f"figure-{group}",
                "title": f"Figure {group}. {own['title']}",
                "where": {"group": group},
            }
            for group, own in figures.items()
        ],
    }


def _row(cells: Sequence[str]) -> str:
    return "| " + " | ".join(cells) + " |"


def table_1(records: Sequence[Record]) -> Iterator[str]:
    """Yields the lines of Table 1, in Markdown.

    A cell is the geometric mean of the seconds over domains and sizes. An unfinished run counts as
    the time limit.
    """
    names = list(dict.fromkeys(r["approach"] for r in records if r["group"] == "table"))
    yield _row(["reward", "minimal ÷ states, n = 3, 5, 7", *names, "fastest", "slowest"])
    yield "|---" * (len(names) + 4) + "|"
    for reward in TABLE_1:
        own = [record for record in records if record["reward"] == reward]
        sizes = [
            f"{r['e_states_per_state']:.1f}" if r["status"] == "ok" else "?"
            for r in own
            if r["group"] == "sizes"
        ]
        means = {}
        cells = []
        for name in names:
            runs = [r for r in own if r["group"] == "table" and r["approach"] == name]
            means[name] = statistics.geometric_mean(
                r["seconds"] if r["status"] == "ok" else r["time_limit"] for r in runs
            )
            failed = sum(run["status"] != "ok" for run in runs)
            cells.append(f"{means[name]:.3f}" + (f" ({failed} stopped)" if failed else ""))
        ranked = sorted((name for name in names if name != "auto"), key=means.__getitem__)
        fastest_method = ranked[0].split()[0]
        slowest_method = ranked[-1].split()[0]
        yield _row([reward, ", ".join(sizes), *cells, fastest_method, slowest_method])


@click.command()
@click.option("--full", is_flag=True, help="Larger sizes, with 20 s a run: under an hour.")
@shared.scheduler
def main(full: bool, jobs: int | None, scheduler: str | None) -> None:
    """Run the sweep, and write the paper's figures and table to results/."""
    folder = Path("results", "paper-full" if full else "paper")
    spec = parse_spec(specification(full), Path())
    sweep = run_and_report(spec, folder, Workers(jobs=jobs, scheduler=scheduler))
    if sweep.disagreements or sweep.missing:
        raise SystemExit(1)
    write_text(folder / "table-1.md", "\n".join(table_1(sweep.records)) + "\n")
    click.echo((folder / "table-1.md").read_text())


if __name__ == "__main__":
    main()
