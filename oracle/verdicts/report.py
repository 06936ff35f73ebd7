"""What the oracle says: a sentence for people, and a verdict for each check."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from nmrdp.model.display import html_table

from ..checker.findings import Finding
from ..meaning.limits import UndecidedError
from ..witnesses.objections import AtOddsError, Counterexample

Verdict = Literal["proved", "bounded", "refuted", "unknown"]
Outcome = Finding | UndecidedError  # what the checker made of a claim


@dataclass(frozen=True)
class Check:
    """One claim, and the oracle's verdict on it.

    Attributes:
        name: The fixed name of the claim, such as "condition 4: rewards". A report is indexed by
            it.
        verdict: "proved" if the claim is true of runs of every length, and "refuted" if it is
            false. "bounded" if it is true of runs of up to `depth` steps, and no more is known.
            "unknown" if the oracle could not decide.
        counterexample: What shows a refuted claim to be false. None for any other verdict.
        depth: The number of steps that a "bounded" verdict covers. None for any other verdict.
        detail: How the claim was proved, or why it was not decided. It may be empty.
        applies: False if the claim is vacuous, such as obeying control knowledge where there is
            none. A report prints such a check only if it is not proved.
        title: What is printed in place of `name`, unless it is empty.
    """

    name: str
    verdict: Verdict
    counterexample: Counterexample | None = None
    depth: int | None = None
    detail: str = ""
    applies: bool = field(default=True, kw_only=True)
    title: str = field(default="", kw_only=True)

    def __str__(self) -> str:
        line = f"{self.verdict:<8} {self.title or self.name}"
        if self.detail:
            line += f" ({self.detail})"
        if self.counterexample is None:
            return line
        return "\n    ".join([line, *str(self.counterexample).split("\n")])


def outcome_of(prove: Callable[[], Finding]) -> Outcome:
    """Runs one of the checker's tests. Returns its finding, or the error with which it gave up."""
    try:
        return prove()
    except UndecidedError as error:
        return error


def verdict_of(
    name: str, outcome: Outcome, witness: Callable[[], Counterexample | None] = lambda: None
) -> Check:
    """Combines the checker's outcome with a witness's opinion. Only this function says `proved`.

    `proved` takes a true finding of the checker, and no objection. An objection refutes the claim,
    unless it contradicts such a finding: then neither is believed, and the verdict is `unknown`. A
    witness that runs out of time or room has no objection.
    """
    is_proved = isinstance(outcome, Finding) and outcome.holds
    try:
        objection = witness()
        if objection and is_proved:
            raise AtOddsError
    except AtOddsError as error:
        return Check(name, "unknown", detail=str(error))
    except UndecidedError:
        objection = None
    if objection:
        return Check(name, "refuted", objection)
    if not isinstance(outcome, Finding):
        return Check(name, "unknown", detail=str(outcome))
    if is_proved:
        return Check(name, "proved", detail=outcome.detail)
    return Check(name, "refuted", Counterexample(outcome.detail))


def with_detail(check: Check, detail: str) -> Check:
    """Appends to the detail of a proved check, and returns any other check unchanged."""
    if check.verdict != "proved":
        return check
    return replace(check, detail="; ".join(filter(None, [check.detail, detail])))


@dataclass(frozen=True)
class Report:
    """The oracle's verdicts on some claims.

    A report is true only if every check is proved, so `assert oracle.verify(...)` is a sound test.
    `report[name]` is the check of that name. Printing a report shows the statement, and then a line
    for each check.

    Attributes:
        checks: One `Check` for each claim.
        statement: A sentence that says what the checks prove or disprove.

    Example:
        >>> import nmrdp
        >>> import oracle
        >>> problem = nmrdp.load("examples/coin.pltl")
        >>> report = oracle.verify(problem, nmrdp.translate(problem))
        >>> report
        <Report: 5 proved>
        >>> report["condition 4: rewards"].verdict
        'proved'
    """

    checks: tuple[Check, ...]
    statement: str = field(default="", kw_only=True)

    @property
    def ok(self) -> bool:
        """Whether every check is proved. A "bounded" or "unknown" check makes this false."""
        return all(check.verdict == "proved" for check in self.checks)

    @property
    def refuted(self) -> bool:
        """Whether some check is refuted. An undecided report is neither `ok` nor `refuted`."""
        return any(check.verdict == "refuted" for check in self.checks)

    def __bool__(self) -> bool:
        return self.ok  # so that `assert verify(...)` cannot pass by mistake

    def __getitem__(self, name: str) -> Check:
        return {check.name: check for check in self.checks}[name]

    def _shown(self) -> list[Check]:
        return [check for check in self.checks if check.applies or check.verdict != "proved"]

    def __str__(self) -> str:
        return "\n".join(filter(None, [self.statement, *map(str, self._shown())]))

    def __repr__(self) -> str:
        counts = Counter(check.verdict for check in self.checks)
        return f"<Report: {', '.join(f'{count} {verdict}' for verdict, count in counts.items())}>"

    def _repr_html_(self) -> str:
        rows = [(each.verdict, each.title or each.name, each.detail) for each in self._shown()]
        table = html_table(self.statement or "Report", ["verdict", "check", "detail"], rows)
        traces = (each.counterexample._repr_html_() for each in self.checks if each.counterexample)
        return table + "".join(traces)

    def as_json(self) -> list[dict[str, Any]]:
        """Converts the checks to data that `json.dumps` accepts.

        Returns:
            A dictionary for every check, whether it applies or not. Its keys are "name", "verdict",
            "counterexample", "depth", "detail" and "applies".
        """
        return [
            {
                "name": check.name,
                "verdict": check.verdict,
                "counterexample": check.counterexample and check.counterexample.as_json(),
                "depth": check.depth,
                "detail": check.detail,
                "applies": check.applies,
            }
            for check in self.checks
        ]


def are_proved(checks: Iterable[Check]) -> bool:
    """Whether every one of these is proved."""
    return Report(tuple(checks)).ok
