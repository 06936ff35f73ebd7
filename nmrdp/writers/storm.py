"""What the PRISM and DRN exports share, so that the model checker Storm can solve them.

Both give each proposition a label. Both begin with a comment such as `// Pmax=? [F "goal"]`, which
is the property that asks Storm the question of our task.
"""

import re
from collections.abc import Iterable
from typing import assert_never

from nmrdp.model import Measure, Task, spell_number
from nmrdp.readers.names import warn_at

_MAX_SHOWN = 5  # the warning about changed labels lists this many


def label_names(names: Iterable[str], *, has_goal: bool) -> dict[str, str]:
    """Returns a distinct label for each proposition, and warns of those that differ from it.

    A name is changed only if Storm could not read it, or if the export needs it for itself.
    """
    names = list(names)
    reserved = {"init", "deadlock"}
    if has_goal:
        reserved.add("goal")
    taken = {*reserved, *names}
    labels: dict[str, str] = {}
    for name in names:
        label = re.sub(r"[^A-Za-z0-9_]+|^(?=\d)", "_", name.strip("{}"))
        if label != name or name in reserved:
            while label in taken:
                label += "_"
        labels.setdefault(name, label)
        taken.add(labels[name])
    changes = [f"{name} is {label}" for name, label in labels.items() if name != label]
    if changes:
        ellipsis = ", ..." if len(changes) > _MAX_SHOWN else ""
        warn_at(None, f"among the labels, {', '.join(changes[:_MAX_SHOWN])}{ellipsis}")
    return labels


def header(task: Task) -> str:
    """Returns the comment with the property. Warns of a horizon, which the model cannot hold."""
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
    """Returns the task in Storm's property language, or None if that cannot express it.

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
            # A horizon counts states, and a step bound counts the transitions between them.
            bound = "" if horizon is None else f"<={horizon - 1}"
            return f'P{direction}=? [F{bound} "goal"]'
        case Measure.COST:
            return f'R{direction}=? [F "goal"]' if horizon is None else None
        case Measure.STEPS:
            return f'T{direction}=? [F "goal"]' if horizon is None else None
        case _:
            assert_never(task.measure)
