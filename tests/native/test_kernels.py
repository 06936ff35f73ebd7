"""Kernels, interpreted and compiled, and the two BDD back ends."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nmrdp.native import dispatch, object_cache
from nmrdp.native.interner import Interner, _add_hashed
from tests.support import EXAMPLES, NMRDP, ROOT

WORDS = st.one_of(
    st.integers(0, 40), st.integers(-(2**63), 2**63 - 1), st.integers(0, 9).map(lambda n: n << 32)
)


@given(st.integers(1, 3), st.lists(st.lists(WORDS, max_size=120), max_size=6))
def test_interning_numbers_rows_by_first_appearance(width, batches):
    interner = Interner(width)
    numbers = {}
    for batch in batches:
        rows = np.array(batch[: len(batch) // width * width], np.int64).reshape(-1, width)
        expected = [numbers.setdefault(tuple(row), len(numbers)) for row in rows.tolist()]
        assert interner.add(rows).tolist() == expected
    assert list(map(tuple, interner.keys.tolist())) == list(numbers)


def test_a_table_filled_by_the_interpreter_is_found_by_machine_code():
    words = np.random.default_rng(0).integers(-(2**63), 2**63 - 1, 3000)
    tables = []
    for run in (_add_hashed._interpret, lambda args: _add_hashed(*args)):
        _add_hashed.machine_code = _add_hashed._load()
        table = np.zeros(8192, np.int32), np.zeros(4096, np.int64), np.zeros(1, np.int64)
        assert run((words, 1, 0, *table, np.empty(3000, np.int32))) == 3000
        tables.append(table[0])
    assert np.array_equal(*tables)


def test_no_kernel_overflows_or_indexes_backwards():
    """Either is undefined once compiled, so the interpreter watches for both."""
    command = [sys.executable, "-m", "tests.native.watched_kernels"]
    subprocess.run(command, env={**os.environ, "NMRDP_NATIVE": "never"}, cwd=ROOT, check=True)


def test_a_kernel_refuses_an_array_of_another_type():
    with pytest.raises(TypeError, match="flat contiguous int64"):
        _add_hashed(np.zeros(1), 1, 0, *[np.zeros(2, np.int32)] * 4)


def test_a_damaged_cache_entry_is_not_loaded(tmp_path, monkeypatch):
    monkeypatch.setenv("NMRDP_CACHE_DIR", str(tmp_path))
    object_cache.write("key", b"code")
    assert object_cache.read("key") == b"code"
    (tmp_path / "key.kernel").write_bytes((tmp_path / "key.kernel").read_bytes()[:-1])
    assert object_cache.read("key") is None


def test_warming_up_reaches_every_kernel():
    sources = (ROOT / "nmrdp").rglob("*.py")
    count = sum(path.read_text().count("\n@kernel\n") for path in sources)
    script = """
from nmrdp.api.warm_up import compile_kernels
from nmrdp.native.dispatch import _KERNELS
compile_kernels()
print(len(_KERNELS))
"""
    assert int(subprocess.check_output([sys.executable, "-c", script])) == count
    assert dispatch.compile_missing() == 0


@pytest.mark.parametrize(
    "setting", ["NMRDP_NATIVE=never", "NMRDP_NATIVE=always", "NMRDP_BDD=autoref"]
)
def test_the_campaign_passes_on_every_back_end(setting, tmp_path):
    environment = {**os.environ, **dict([setting.split("=")])}
    subprocess.run(
        [*NMRDP, "fuzz", "--count", "60", "--seed", "7"], env=environment, cwd=tmp_path, check=True
    )


@pytest.mark.parametrize(("index", "traps"), [(2, False), (3, True), (-1, True)])
def test_a_checked_kernel_traps_a_bad_index(index, traps, tmp_path):
    script = f"""
import numpy as np
from nmrdp.native import Floats, kernel
@kernel
def read(values: Floats, index: int) -> float:
    return values[index]
assert read(np.ones(8)[2:5], {index}) == 1
"""
    environment = {**os.environ, "NMRDP_NATIVE": "checked", "NMRDP_CACHE_DIR": str(tmp_path)}
    assert (subprocess.run([sys.executable, "-c", script], env=environment).returncode < 0) == traps


def test_a_garbage_collection_cannot_corrupt_cudd():
    subprocess.run([sys.executable, "-m", "tests.native.collector_race"], cwd=ROOT, check=True)


def test_it_works_where_cudd_is_missing():
    script = f"""
import sys
sys.modules["dd.cudd"] = None
import nmrdp, oracle
for name, method in [("oven.fltl", "fltl"), ("oven.pltl", "pltlmin"), ("oven.pltl", "pltlstr-a")]:
    problem = nmrdp.load({str(EXAMPLES)!r} + "/" + name)
    assert oracle.check_solution(problem, nmrdp.solve(problem, method=method)).ok
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_small_solve_loads_nothing_heavy():
    script = f"""
import sys, nmrdp
nmrdp.solve(nmrdp.load({str(EXAMPLES / "coin.pltl")!r}))
print([*{{"numba", "scipy", "dd", "z3", "hypothesis", "tqdm"}} & set(sys.modules)])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_a_shipped_kernel_needs_neither_numba_nor_a_cache_until_its_source_changes(tmp_path):
    source = tmp_path / "loops.py"
    source.write_text(
        "from nmrdp.native import Floats, kernel\n"
        "@kernel\ndef last(values: Floats) -> float:\n    return values[len(values) - 1]\n"
    )
    (tmp_path / "shipped").mkdir()
    environment = {**os.environ, "NMRDP_NATIVE": "always", "NMRDP_CACHE_DIR": str(tmp_path / "c")}

    def run(line):
        script = f"""
import sys, pathlib, numpy, loops
from nmrdp.native import dispatch, object_cache
object_cache.SHIPPED = pathlib.Path("shipped")
{line}"""
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, env=environment, cwd=tmp_path, text=True)

    run("dispatch.ship(object_cache.SHIPPED, slice(None))")
    use = "print(loops.last(numpy.arange(5.0)), 'numba' in sys.modules)"
    assert run(use) == "4.0 False\n"
    source.write_text(source.read_text().replace("- 1", "- 2"))
    assert run(use) == "3.0 True\n"
