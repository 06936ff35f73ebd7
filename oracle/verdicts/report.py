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
    """One claim and its verdict.

    `bounded` means true of every run of up to `depth` steps, and no more is known. A check that
    does not apply, such as of control knowledge where there is none, is printed only if it fails.
    It is printed under its `title`, if that says more than its fixed `name`.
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
    """What the checker finds, or why it finds nothing."""
    try:
        return prove()
    except UndecidedError as error:
        return error


def verdict_of(
    name: str, outcome: Outcome, witness: Callable[[], Counterexample | None] = lambda: None
) -> Check:
    """The verdict on a claim. This is the only place that says `proved`.

    That takes a finding of the checker, and no objection. A witness that runs out of time or room
    has no objection.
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
    """The check with more said of it, if it is proved."""
    if check.verdict != "proved":
        return check
    return replace(check, detail="; ".join(filter(None, [check.detail, detail])))


@dataclass(frozen=True)
class Report:
    """The checks, under a `statement` that says in words what they prove or disprove."""

    checks: tuple[Check, ...]
    statement: str = field(default="", kw_only=True)

    @property
    def ok(self) -> bool:
        """Whether every check is proved."""
        return all(check.verdict == "proved" for check in self.checks)

    @property
    def refuted(self) -> bool:
        """Whether some check is refuted."""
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
        """Every check, whether it applies or not."""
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
