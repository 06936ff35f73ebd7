"""Two ways to put changed source in place in this process, with no change to any file."""

import gc
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

from tools.mutation.mutants import Mutant

Swap = list[tuple[FunctionType, CodeType]]


class LiveFunctions:
    """The functions that exist in this process, for the quick way: to swap their code."""

    def __init__(self) -> None:
        self._by_place: dict[tuple[str, str, int], list[FunctionType]] = defaultdict(list)
        for each in gc.get_objects():
            if type(each) is FunctionType:
                self._by_place[_place_of(each.__code__)].append(each)

    def swap_for(self, mutant: Mutant) -> Swap:
        """Returns the functions to change, with their new code; or none, if no swap would do."""
        if mutant.body is None:
            return []
        module = compile(mutant.source, Path(mutant.file).absolute(), "exec", dont_inherit=True)
        earlier = [code for code in _functions_in(module) if code.co_firstlineno <= mutant.line]
        code = max(earlier, key=lambda each: each.co_firstlineno)
        functions = self._by_place[_place_of(code)]
        # Dropping a call of `super()` changes the closure, which Python does not let us swap.
        if any(function.__code__.co_freevars != code.co_freevars for function in functions):
            return []
        return [(function, code) for function in functions]


def _place_of(code: CodeType) -> tuple[str, str, int]:
    return code.co_filename, code.co_qualname, code.co_firstlineno


def _functions_in(code: CodeType) -> Iterator[CodeType]:
    """Yields the code of each class, function and method that no function encloses."""
    for constant in code.co_consts:
        if isinstance(constant, CodeType) and "<" not in constant.co_qualname:
            yield constant
            yield from _functions_in(constant)


def import_afresh(file: str, source: str) -> None:
    """The slow way: forgets the project's modules, and has imports read `file` as `source`."""
    packages = {path.parent.name for path in Path().glob("*/__init__.py")} - {"tools"}
    for name in list(sys.modules):
        if name.partition(".")[0] in packages:
            del sys.modules[name]
    sys.meta_path.insert(0, _Finder(module_name(Path(file)), source))


def module_name(file: Path) -> str:
    """Returns the name by which a file, given relative to the project's root, is imported."""
    return ".".join(file.with_suffix("").parts).removesuffix(".__init__")


class _Finder:
    def __init__(self, name: str, source: str) -> None:
        self._name = name
        self._source = source

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != self._name:
            return None
        spec = PathFinder.find_spec(name, path)
        assert spec is not None
        assert spec.origin is not None
        spec.loader = _Loader(name, spec.origin, self._source)
        return spec


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, source: str) -> None:
        super().__init__(name, path)
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        """Compiles the given source. Cached bytecode is neither read nor written."""
        return compile(self._source, self.path, "exec", dont_inherit=True)
