"""Registers our environment with Gymnasium, when this module is imported.

`gymnasium.make("nmrdp.envs:NMRDP-v0", problem=...)` imports it, and then calls `make`.
"""

from typing import Any

import gymnasium

from nmrdp.api.building import load
from nmrdp.api.explicit import to_gymnasium
from nmrdp.model import InputError, Problem
from nmrdp.readers.files import FilePath


def make(
    problem: Problem | FilePath, render_mode: str | None = None, **options: Any
) -> gymnasium.Env[Any, Any]:
    """Makes the environment of a problem.

    Args:
        problem: A `Problem`, or a file that `nmrdp.load` reads.
        render_mode: None, the default, or `"rgb_array"`. Nothing is drawn in either case. The
            second is accepted because reinforcement learning libraries ask for it by default, and
            then work without any image.
        **options: The options of `nmrdp.to_gymnasium`, which are `memory`, `discount`, `horizon`,
            `failure_reward`, `goal`, `objective` and `flat`.

    Returns:
        The environment.

    Raises:
        InputError: If the render mode, the file or an option is wrong.
    """
    if render_mode not in (None, "rgb_array"):
        raise InputError(f"the environment draws nothing, so it has no render mode {render_mode}")
    if not isinstance(problem, Problem):
        problem = load(problem)
    return to_gymnasium(problem, **options)


gymnasium.register("NMRDP-v0", entry_point=f"{__name__}:make")
