"""Registers our environment: `gymnasium.make("nmrdp.envs:NMRDP-v0", problem=...)`."""

from typing import Any

import gymnasium

from nmrdp.api.building import load
from nmrdp.api.explicit import to_gymnasium
from nmrdp.model import InputError, Problem
from nmrdp.readers.files import FilePath


def make(problem: Problem | FilePath, render_mode: str | None = None, **options: Any) -> Any:
    """The options are those of `to_gymnasium`."""
    if render_mode not in (None, "rgb_array"):  # learners ask for the latter, and manage without
        raise InputError(f"the environment draws nothing, so it has no render mode {render_mode}")
    return to_gymnasium(problem if isinstance(problem, Problem) else load(problem), **options)


gymnasium.register("NMRDP-v0", entry_point=f"{__name__}:make")
