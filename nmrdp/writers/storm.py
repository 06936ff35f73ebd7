"""What the PRISM and DRN exports share: labels, and the property that asks the same question."""

import re
from collections.abc import Iterable
from typing import assert_never

from nmrdp.model import Measure, Task, spell_number
from nmrdp.readers.names import warn_at

_MOST_SHOWN = 5


def label_names(names: Iterable[str], *, has_goal: bool) -> dict[str, str]:
    """A label for each proposition: its own name, unless Storm could not read it or has taken
    it."""
    names = list(names)
    labels = dict[str, str]()
    reserved = {"init", "deadlock", *["goal"] * has_goal}
    taken = {*reserved, *names}
    for name in names:
        label = re.sub(r"[^A-Za-z0-9_]+|^(?=\d)", "_", name.strip("{}"))
        while (label != name or name in reserved) and label in taken:
            label += "_"
        taken.add(labels.setdefault(name, label))
    if changed := [f"{name} is {label}" for name, label in labels.items() if name != label]:
        warn_at(
            None,
            f"among the labels, {', '.join(changed[:_MOST_SHOWN])}"
            + ", ..." * (len(changed) > _MOST_SHOWN),
        )
    return labels


def header(task: Task) -> str:
    """A comment with the property. Warns of a horizon, which only a property can hold."""
    text = _property(task)
    if text is None:
        warn_at(
            None,
            f"the file has no horizon, and Storm has no property for {task.objective} with one",
        )
        return ""
    if task.horizon is not None:
        warn_at(None, f"the file has no horizon; ask for {text}")
    return f"// {text}\n"


def _property(task: Task) -> str | None:
    """The task in Storm's property language, or None if that cannot express it.

    Storm's totals up to a goal are infinite where it is missed, as costs are. So for a cost, the
    exports write costs in place of rewards.
    """
    direction = task.direction.value
    horizon = task.horizon
    match task.measure:
        case Measure.REWARD:
            bound = "" if horizon is None else f"<={horizon}"
            discount = f"discount={spell_number(task.discount)}" if task.discount < 1 else ""
            return f"R{direction}=? [C{bound}{discount}]"
        case Measure.PROBABILITY:
            bound = "" if horizon is None else f"<={horizon - 1}"
            return f'P{direction}=? [F{bound} "goal"]'
        case Measure.COST:
            return f'R{direction}=? [F "goal"]' if horizon is None else None
        case Measure.STEPS:
            return f'T{direction}=? [F "goal"]' if horizon is None else None
        case _:
            assert_never(task.measure)
