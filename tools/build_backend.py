"""Hatchling, and a hook that puts the compiled kernels in the wheel.

Hatchling would install a hook's requirements for editable builds too, which need no kernels, so
this module stands in as the backend and asks for them only for a wheel.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from hatchling import build
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

build_editable = build.build_editable
build_sdist = build.build_sdist
build_wheel = build.build_wheel
get_requires_for_build_editable = build.get_requires_for_build_editable

_TO_COMPILE = ("llvmlite", "numba", "numpy")
_MOST_PROCESSES = 4


def _is_wanted() -> bool:
    return os.environ.get("NMRDP_NATIVE") != "never"


def get_requires_for_build_wheel(config_settings: dict[str, Any] | None = None) -> list[str]:
    project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
    own = [each for each in project["dependencies"] if each.startswith(_TO_COMPILE)]
    return [*build.get_requires_for_build_wheel(config_settings), *(own if _is_wanted() else [])]


class ShipKernels(BuildHookInterface):  # type: ignore[misc]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = tempfile.TemporaryDirectory()
        if version == "editable" or not _is_wanted():
            return
        parts = min(os.cpu_count() or 1, _MOST_PROCESSES)
        command = [sys.executable, "-B", "-m", "nmrdp.api.warm_up", self._folder.name]
        processes = [
            subprocess.Popen([*command, str(part), str(parts)], cwd=self.root)
            for part in range(parts)
        ]
        if any([process.wait() for process in processes]):  # noqa: C419 (waits for them all)
            self.app.display_warning("some kernels did not compile; they will on first use")
        build_data["force_include"][self._folder.name] = "nmrdp/native/shipped"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()
