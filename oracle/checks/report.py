"""What the oracle says: a verdict for each check, and a trace for each refutation."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

from nmrdp.model import NumberedState, State, spell_number, spell_state
from nmrdp.model.display import html_table
from oracle.meaning.limits import UndecidedError

Verdict = Literal["proved", "bounded", "refuted", "unknown"]


@dataclass(frozen=True)
class Counterexample:
    """A run from the start: `actions[i]` leads from `states[i]` to `states[i + 1]`.

    `due` and `given` are the rewards at each stage, where the fault is about rewards.
    """

    message: str
    states: Sequence[State] = ()
    actions: Sequence[str] = ()
    e_states: Sequence[int] = ()
    due: Sequence[Fraction] = ()
    given: Sequence[Fraction] = ()
    columns: tuple[str, str] = ("due", "given")

    def _stages(self) -> list[dict[str, Any]]:
        columns: dict[str, Sequence[Any]] = {
            "e_state": self.e_states,
            "state": [state.number for state in self.states if isinstance(state, NumberedState)],
            "true": [sorted(state) for state in self.states],
            self.columns[0]: [spell_number(each) for each in self.due],
            self.columns[1]: [spell_number(each) for each in self.given],
            "action": self.actions,
        }
        return [
            {name: column[stage] for name, column in columns.items() if stage < len(column)}
            for stage in range(len(self.states))
        ]

    def as_json(self) -> dict[str, Any]:
        return {"message": self.message, "trace": self._stages()}

    def _table(self) -> list[list[str]]:
        """The trace, under the names of its columns."""
        stages = [
            {
                "stage": n,
                **{k: v for k, v in s.items() if k != "state"},
                "true": spell_state(self.states[n]),
            }
            for n, s in enumerate(self._stages())
        ]
        names = list(stages[0]) if stages else []
        head = [name.replace("_", "-").replace("true", "state") for name in names]
        return [head, *([str(stage.get(name, "")) for name in names] for stage in stages)]

    def __str__(self) -> str:
        rows = self._table()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows if row]
        return "\n".join([self.message, *table])

    def _repr_html_(self) -> str:
        head, *rows = self._table()
        return html_table(self.message, head, rows)


@dataclass(frozen=True)
class Check:
    """`bounded` means true of every run of up to `depth` steps, and no more is known."""

    name: str
    verdict: Verdict
    counterexample: Counterexample | None = None
    depth: int | None = None
    detail: str = ""

    def __str__(self) -> str:
        line = f"{self.verdict:<8} {self.name}" + (f" ({self.detail})" if self.detail else "")
        if self.counterexample is None:
            return line
        return "\n    ".join([line, *str(self.counterexample).split("\n")])


def decided(name: str, fault: Counterexample | None, detail: str = "") -> Check:
    return Check(name, "refuted", fault) if fault else Check(name, "proved", detail=detail)


def guarded(name: str, check: Callable[[], Check]) -> Check:
    try:
        return check()
    except UndecidedError as error:
        return Check(name, "unknown", detail=str(error))


@dataclass(frozen=True)
class Report:
    checks: tuple[Check, ...]

    @property
    def ok(self) -> bool:
        """Whether every check is proved."""
        return all(check.verdict == "proved" for check in self.checks)

    @property
    def refuted(self) -> bool:
        return any(check.verdict == "refuted" for check in self.checks)

    def __bool__(self) -> bool:
        return self.ok  # so that `assert verify(...)` cannot pass by mistake

    def __getitem__(self, name: str) -> Check:
        return {check.name: check for check in self.checks}[name]

    def __str__(self) -> str:
        return "\n".join(map(str, self.checks))

    def __repr__(self) -> str:
        counts = Counter(check.verdict for check in self.checks)
        return f"<Report: {', '.join(f'{count} {verdict}' for verdict, count in counts.items())}>"

    def _repr_html_(self) -> str:
        rows = [(check.verdict, check.name, check.detail) for check in self.checks]
        traces = (each.counterexample._repr_html_() for each in self.checks if each.counterexample)
        return html_table("Report", ["verdict", "check", "detail"], rows) + "".join(traces)

    def as_json(self) -> list[dict[str, Any]]:
        return [
            {
                "name": check.name,
                "verdict": check.verdict,
                "counterexample": check.counterexample and check.counterexample.as_json(),
                "depth": check.depth,
                "detail": check.detail,
            }
            for check in self.checks
        ]
