"""What the PRISM and DRN exports share: labels, and the property that asks the same question."""

import re
from collections.abc import Iterable

from nmrdp.model import spell_number
from nmrdp.model.mdp import Asked
from nmrdp.readers.names import warn_at

_MOST_SHOWN = 5


def label_names(names: Iterable[str], *, has_goal: bool) -> dict[str, str]:
    """A label for each proposition: its own name, unless Storm could not read it or has taken
    it."""
    names, labels = list(names), dict[str, str]()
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


def counts_costs(asked: Asked) -> bool:
    """Storm's totals up to a goal are infinite where it is missed, as costs are; so they are
    given."""
    return asked.objective.endswith("-cost")


def header(asked: Asked) -> str:
    """A comment with the property. Warns of a horizon, which only a property can hold."""
    if asked.discount is None:
        return ""
    extreme, _, measure = asked.objective.partition("-")
    horizon, discount = (
        asked.horizon,
        f"discount={spell_number(asked.discount)}" * (asked.discount < 1),
    )
    if not measure:
        text = f"Rmax=? [C{'' if horizon is None else f'<={horizon}'}{discount}]"
    elif measure == "probability":
        text = f'P{extreme}=? [F{"" if horizon is None else f"<={horizon - 1}"} "goal"]'
    elif horizon is None:
        text = f'{"R" if measure == "cost" else "T"}{extreme}=? [F "goal"]'
    else:
        warn_at(
            None,
            f"the file has no horizon, and Storm has no property for {asked.objective} with one",
        )
        return ""
    if horizon is not None:
        warn_at(None, f"the file has no horizon; ask for {text}")
    return f"// {text}\n"
