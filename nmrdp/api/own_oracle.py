"""Imports this project's own `oracle` package, even if a user's oracle.py has taken that name.

The package lies beside `nmrdp`, and imports its own modules relatively. So where the name `oracle`
means something else, the package is loaded from its path under another name, and the user's module
is not disturbed. The rest of `nmrdp` therefore reaches the oracle only through this module.
"""

import functools
import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

_PACKAGE_FILE = Path(__file__).resolve().parents[2] / "oracle" / "__init__.py"
_OTHER_NAME = "_nmrdp_oracle"


def _is_ours() -> bool:
    """Returns whether `import oracle` would give this project's package, without importing it."""
    if "oracle" in sys.modules:
        file = getattr(sys.modules["oracle"], "__file__", None)
    else:
        file = getattr(importlib.util.find_spec("oracle"), "origin", None)
    return file is not None and Path(file).resolve() == _PACKAGE_FILE


@functools.cache
def _package_name() -> str:
    """Returns the name under which our package can be imported, after loading it if need be."""
    if _is_ours():
        return "oracle"
    spec = importlib.util.spec_from_file_location(_OTHER_NAME, _PACKAGE_FILE)
    assert spec is not None
    assert spec.loader is not None
    package = importlib.util.module_from_spec(spec)
    sys.modules[_OTHER_NAME] = package  # first, so that its relative imports find it
    spec.loader.exec_module(package)
    return _OTHER_NAME


def oracle_module(path: str = "") -> ModuleType:
    """Returns the oracle's module at this dotted path, or by default the package itself."""
    return importlib.import_module(f".{path}", _package_name())


# Both branches bind the same names. A type checker can follow only the first.
if TYPE_CHECKING:
    import oracle
    from oracle.hints.reference import DEFAULT_TIME_LIMIT
    from oracle.meaning.limits import Progress
    from oracle.verdicts.answers import check_certified
    from oracle.verdicts.translations import DEFAULT_DEPTH
else:
    oracle = oracle_module()
    DEFAULT_TIME_LIMIT = oracle_module("hints.reference").DEFAULT_TIME_LIMIT
    Progress = oracle_module("meaning.limits").Progress
    check_certified = oracle_module("verdicts.answers").check_certified
    DEFAULT_DEPTH = oracle_module("verdicts.translations").DEFAULT_DEPTH

__all__ = [
    "DEFAULT_DEPTH",
    "DEFAULT_TIME_LIMIT",
    "Progress",
    "check_certified",
    "oracle",
    "oracle_module",
]
