"""A problem with far too many states to list, of which an optimal policy visits few."""

import nmrdp
from nmrdp.domains import generate


def wide_onoff(goal="p1"):
    return nmrdp.build(
        generate("onoff", n=40).dynamics, rewards={"r": (1, f"~{goal} fut ({goal} and $)")}
    )
