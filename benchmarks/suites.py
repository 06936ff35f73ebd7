"""The benchmark suites, which compare `nmrdp` with other tools and with its own alternatives.

Each suite takes a number of rounds, and prints a table of median times. The other tools, or
*peers*, are the model checker Storm and the library mdpsolver. A *route* is one of Storm's engines,
or its bisimulation quotient. Where values are compared, a disagreement stops the suite.
"""

import statistics
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from benchmarks.harness import (
    PEERS,
    RESULTS,
    SHARED,
    TOURS,
    Measured,
    Rows,
    answer_of,
    exported,
    in_turn,
    measure,
    quickest,
    report,
    solving,
    world,
)
from benchmarks.peers import ROUTES
from benchmarks.problems import (
    CORNERS,
    DIAGRAMS,
    FAMILIES,
    LARGE,
    NMRDPP_WORLDS,
    PLAIN_MDPS,
    PUBLISHED,
    RANDOM,
    TWINS,
)
from benchmarks.proving import oracle, proved

_STORM_SECONDS = 60  # the time limit for each of Storm's routes
_SOLVER_SECONDS = 15  # the time limit for a process of the `solver` suite, building included
_AGREEMENT = 2e-4  # relative; Storm's default stopping rule is not sound, and is off by up to this


def _check_agreement(name: str, ours: float, theirs: float) -> None:
    """Raises `RuntimeError` if the two values differ by more than Storm's own error."""
    if abs(ours - theirs) > _AGREEMENT * max(abs(ours), 1) and ours != theirs:
        raise RuntimeError(f"{name}: we give {ours}, the peer {theirs}")


Routes = Mapping[str, Sequence[object]]


def _routes(path: Path) -> Routes:
    """Exports the problem as PRISM, and returns the command for each of Storm's routes."""
    model = exported(path, ".prism")
    return {route: [*PEERS, "storm_discounted", route, model, 0.95] for route in reversed(ROUTES)}


def _against_storm(
    title: str, cases: Iterable[tuple[str, Sequence[object], Routes]], rounds: int
) -> None:
    """Prints our time and memory beside those of Storm's best route, for each case.

    A case is a name, our command, and Storm's commands. Each route is tried once, and the quickest
    then takes turns with ours.
    """

    def rows() -> Rows:
        ratios = []
        for name, command, routes in cases:
            route = quickest(routes, _STORM_SECONDS)
            commands = {"ours": command, **({"storm": routes[route]} if route else {})}
            ours, *peers = in_turn(commands, rounds).values()
            answer = answer_of(ours)
            cells = [f"none in {_STORM_SECONDS} s", "", "", "", ""]
            for storm in peers:
                _check_agreement(name, answer["value"], answer_of(storm)["value"])
                ratios.append(storm.seconds / ours.seconds)
                figures = [f"{storm.seconds:.2f}", f"{ratios[-1]:.1f}", f"{storm.megabytes:.0f}"]
                cells = [str(route), *figures, f"{answer_of(storm)['value']:.7g}"]
            route, seconds, ratio, megabytes, value = cells
            yield (
                name,
                route,
                seconds,
                f"{ours.seconds:.2f}",
                ratio,
                megabytes,
                f"{ours.megabytes:.0f}",
                value,
                f"{answer['value']:.7g}",
                answer["solver"],
            )
        yield "geometric mean", "", "", "", f"{statistics.geometric_mean(ratios):.1f}", *[""] * 5

    columns = [
        "problem", "Storm's best route", "Storm s", "ours s", "ratio", "Storm MB", "ours MB",
        "Storm's value", "our value", "auto chose",
    ]  # fmt: skip
    report(title, columns, rows())


def _generated(names: Sequence[str]) -> Iterator[tuple[str, Sequence[object], Routes]]:
    for name in names:
        path = world(name)
        yield name, solving(path, "--discount", 0.95), _routes(path)


def storm(rounds: int) -> None:
    """Compares whole runs with Storm's, on the paper's families of problems."""
    _against_storm("storm", _generated([*FAMILIES, *CORNERS]), rounds)


def random(rounds: int) -> None:
    """Compares whole runs with Storm's, on random domains."""
    _against_storm("random", _generated(RANDOM), rounds)


def _time_and_error(peer: Measured, our_value: float) -> str:
    """Returns a peer's cell: its seconds and its distance from our value, or why it has none."""
    if peer.answer is None:
        return "stopped" if peer.seconds >= _SOLVER_SECONDS else "failed"
    error = abs(peer.answer["value"] - our_value)
    return f"{peer.seconds:.3f} ({error:.0e})"


def solver(rounds: int) -> None:
    """Compares our solver alone with Storm's and mdpsolver's, on the same explicit MDP."""

    def rows() -> Rows:
        for name in PLAIN_MDPS:
            path = world(name)
            drn = exported(path, ".drn")
            for discount in (0.95, 0.999):
                commands = {
                    "ours": [*PEERS, "ours", path, discount],
                    "storm": [*PEERS, "storm", drn, discount],
                    "mdpsolver": [*PEERS, "mdpsolver", path, discount],
                }
                ours, *peers = in_turn(
                    commands, rounds, limit=_SOLVER_SECONDS, inner_clock=True
                ).values()
                value = answer_of(ours)["value"]
                cells = [_time_and_error(peer, value) for peer in peers]
                best = min(peer.seconds for peer in peers if peer.answer)
                yield (
                    name,
                    f"{answer_of(ours)['transitions']:,}",
                    discount,
                    f"{ours.seconds:.3f}",
                    *cells,
                    f"{best / ours.seconds:.1f}",
                )

    peers = ["Storm s (error)", "mdpsolver s (error)"]
    report(
        "solver",
        ["problem", "transitions", "discount", "ours s", *peers, "best peer ÷ ours"],
        rows(),
    )


def tours(rounds: int) -> None:
    """Compares our whole run from arrays with Storm's solving alone of our product MDP."""
    cases = [(n, question) for n in (300, 600) for question in ("0.99", "0.999")]
    cases += [(n, each) for n in (100, 300) for each in ("1", "max-probability", "min-steps")]

    def rows() -> Rows:
        RESULTS.mkdir(parents=True, exist_ok=True)
        for n, question in [*cases, (1000, "0.999")]:
            commands = {"ours": [*TOURS, "ours", n, question]}
            if n < 1000 and question.startswith("0."):
                drn = RESULTS / f"tour-{n}.drn"
                if question == "0.99":
                    answer_of(measure([*TOURS, "export", n, question, drn]))
                commands["storm"] = [*PEERS, "storm", drn, question]
            ours, *peers = in_turn(commands, rounds, inner_clock=True).values()
            answer = answer_of(ours)
            cells = ["", "", ""]
            for peer in peers:
                _check_agreement(f"tour {n}", answer["value"], answer_of(peer)["value"])
                cells = [
                    f"{each:.2f}"
                    for each in (
                        peer.seconds,
                        peer.seconds / ours.seconds,
                        peer.seconds / answer["solving"],
                    )
                ]
            yield (
                n,
                question,
                f"{answer['e_states']:,}",
                f"{answer['value']:.8g}",
                f"{ours.megabytes:.0f}",
                f"{ours.seconds:.2f}",
                f"{answer['solving']:.2f}",
                *cells,
            )

    columns = [
        "n",
        "discount or objective",
        "e-states",
        "value",
        "MB",
        "ours in all s",
        "our solving s",
    ]
    report("tours", [*columns, "Storm's solving s", "÷ ours in all", "÷ our solving"], rows())


def models(rounds: int) -> None:
    """Compares whole runs with Storm's, on published PRISM models."""
    folder = SHARED / "qvbs"
    if not folder.exists():
        print(f"skipped: {folder} is absent")
        return
    cases = (
        (
            Path(name).stem,
            solving(folder / name, "--const", constants, "--property", text),
            {
                each: [*PEERS, "storm_property", each, folder / name, text, constants]
                for each in ROUTES
            },
        )
        for name, constants, text in PUBLISHED
    )
    _against_storm("models", cases, rounds)


def twins(rounds: int) -> None:
    """Compares the time for a reward in $FLTL with that for the same reward in PLTL."""

    def rows() -> Rows:
        for name in TWINS:
            commands = {
                logic: solving(world(f"{name} --logic {logic}")) for logic in ("pltl", "fltl")
            }
            past, future = in_turn(commands, rounds).values()
            _check_agreement(name, answer_of(past)["value"], answer_of(future)["value"])
            figures = past.seconds, future.seconds, future.seconds / past.seconds
            yield name, *(f"{each:.2f}" for each in figures)

    report("twins", ["problem", "PLTL s", "$FLTL s", "ratio"], rows())


def arrays(rounds: int) -> None:
    """Times `from_arrays` on dense and on sparse matrices."""

    def rows() -> Rows:
        for entries in (10**6, 10**7):
            commands = {form: [*TOURS, "building", entries, form] for form in ("dense", "sparse")}
            runs = in_turn(commands, rounds, inner_clock=True).values()
            yield f"{entries:,}", *(f"{answer_of(run) and run.seconds:.2f}" for run in runs)

    report("arrays", ["entries", "dense s", "sparse s"], rows())


def auto(rounds: int) -> None:
    """Compares the method and solver that `auto` picks with the other choices.

    Each of those gets only as long as `auto` took, as only a quicker one matters.
    """
    others = [
        ("minimal", "vi"), ("minimal", "pi"), ("minimal", "factored"), ("minimal", "lao-vi"),
        ("minimal", "lrtdp"), ("pltlmin", "pi"), ("pltlsim", "pi"), ("pltlstr", "spudd"),
        ("pltlstr-a", "spudd"),
    ]  # fmt: skip

    def rows() -> Rows:
        for name in FAMILIES + RANDOM:
            path = world(name)
            chosen = in_turn({"auto": solving(path)}, rounds)["auto"]
            commands = {
                f"{m} + {s}": solving(path, "--method", m, "--solver", s) for m, s in others
            }
            runs = in_turn(commands, rounds=1, limit=chosen.seconds)
            times = [(run.seconds, choice) for choice, run in runs.items() if run.answer]
            seconds, best = min([*times, (chosen.seconds, "auto")])
            yield (
                name,
                answer_of(chosen)["solver"],
                f"{chosen.seconds:.2f}",
                best,
                f"{chosen.seconds / seconds:.1f}",
            )

    report("auto", ["problem", "auto chose", "auto s", "quickest", "auto ÷ quickest"], rows())


def large(rounds: int) -> None:
    """Measures the time and memory on the largest problems, and on NMRDPP's own worlds."""
    cases = [(name, how) for how in ("auto", "factored") for name in LARGE[:2]]
    cases += [(name, "spudd") for name in LARGE[2:]]

    def rows() -> Rows:
        runs = [(name, world(name), how) for name, how in cases]
        runs += [(path.name, path, "auto") for path in NMRDPP_WORLDS if path.exists()]
        for name, path, how in runs:
            run = in_turn({"": solving(path, "--solver", how)}, rounds)[""]
            answer = answer_of(run)
            yield (
                name,
                how,
                answer["solver"],
                f"{run.seconds:.2f}",
                f"{run.megabytes:.0f}",
                f"{answer['value']:.6g}",
            )

    report("large", ["problem", "--solver", "ran", "s", "MB", "value"], rows())


def spudd(rounds: int) -> None:
    """Times the two methods on decision diagrams, and checks their values against `pltlmin`."""

    def rows() -> Rows:
        for name in DIAGRAMS:
            path = world(name)
            commands = {
                m: solving(path, "--method", m, "--epsilon", 1e-4)
                for m in ("pltlstr", "pltlstr-a", "pltlmin")
            }
            *runs, listed = in_turn(commands, rounds).values()
            cells = []
            for run in runs:
                answer = answer_of(run)
                _check_agreement(name, answer["value"], answer_of(listed)["value"])
                cells += [f"{answer['seconds']['solve']:.2f}", f"{run.seconds:.2f}"]
            yield name, *cells, f"{answer['counts']['nodes']:,}", f"{answer['value']:.4f}"

    columns = [
        "pltlstr: solver s",
        "process s",
        "pltlstr-a: solver s",
        "process s",
        "nodes",
        "value",
    ]
    report("spudd", ["problem", *columns], rows())


SUITES = {
    suite.__name__: suite
    for suite in (
        models,
        storm,
        random,
        solver,
        tours,
        arrays,
        auto,
        large,
        spudd,
        twins,
        proved,
        oracle,
    )
}
