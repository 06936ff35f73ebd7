"""How a witness objects: with a run that shows the fault, or by being at odds with the oracle."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from nmrdp.model import NumberedState, State, spell_number, spell_state
from nmrdp.model.display import html_table

from ..meaning.limits import UndecidedError


class AtOddsError(UndecidedError):
    """Two parts of the oracle disagree, so neither is believed."""

    def __init__(self) -> None:
        super().__init__("the oracle disagrees with itself; please report this problem")


@dataclass(frozen=True)
class Counterexample:
    """Why a claim is false, with a run from the start that shows it, if there is one.

    Printing it shows the message, and then a table with a line for each stage. Every field but
    `message` is empty where it has nothing to say.

    Attributes:
        message: What is wrong, in words.
        states: The state at each stage of the run. The fault is at the last one.
        actions: The actions of the run: `actions[i]` leads from `states[i]` to `states[i + 1]`.
        e_states: The number of the e-state at each stage, if an MDP was checked.
        due: The reward that the problem specifies at each stage. From `compare`, A's reward.
        given: The reward that the MDP pays at each stage. From `compare`, B's reward.
        columns: The headings of `due` and `given`, in the table and in JSON. They are "due" and
            "given" by default, and "A" and "B" from `compare`.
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
        """Converts the counterexample to data that `json.dumps` accepts.

        Returns:
            A dictionary with the "message", and a "trace" that has a dictionary for each stage. A
            stage has "true", the sorted list of its true propositions. Where they are known, it
            also has "e_state", "state" (the number of an explicit state), "action", and the two
            rewards as text, under the names in `columns`.
        """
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
