"""The keys of kernels, and the folders in which their machine code is kept."""

import os
import tempfile
from pathlib import Path

import pytest

from nmrdp.model import NmrdpWarning
from nmrdp.native import Floats, Longs, inline, object_cache

STEP = 1


@inline
def stepped(number: int) -> int:
    return number + STEP


def first_stepped(numbers: Longs) -> int:
    return stepped(numbers[0])


@pytest.mark.parametrize("key_of", [object_cache.key_of, object_cache.shipped_key_of])
def test_a_key_changes_with_a_helper_s_constant_a_type_or_the_processor(key_of, monkeypatch):
    keys = [key_of(first_stepped)]
    assert key_of(first_stepped) == keys[0]
    monkeypatch.setitem(globals(), "STEP", 2)
    keys.append(key_of(first_stepped))
    monkeypatch.setitem(first_stepped.__annotations__, "numbers", Floats)
    keys.append(key_of(first_stepped))
    monkeypatch.setattr(object_cache, "_features", lambda: "+other")
    keys.append(key_of(first_stepped))
    assert len(set(keys)) == 4


def test_the_cache_s_own_variable_outranks_the_system_s(monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", "general")
    monkeypatch.setenv("NMRDP_CACHE_DIR", "own")
    assert object_cache.cache_folder() == Path("own")
    monkeypatch.delenv("NMRDP_CACHE_DIR")
    assert object_cache.cache_folder() == Path("general", "nmrdp")
    monkeypatch.delenv("XDG_CACHE_HOME")
    assert object_cache.cache_folder() == Path.home() / ".cache" / "nmrdp"


def test_the_cache_is_made_private_with_its_parents_and_keeps_no_draft(tmp_path, monkeypatch):
    folder = tmp_path / "new" / "cache"
    monkeypatch.setenv("NMRDP_CACHE_DIR", str(folder))
    object_cache.write("key", b"code")
    assert object_cache.read("key") == b"code"
    assert object_cache.read("other") is None
    assert [path.name for path in folder.iterdir()] == ["key.kernel"]
    assert folder.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize(("mode", "is_used"), [(0o700, True), (0o710, False), (0o701, False)])
def test_a_spare_folder_is_used_only_if_it_is_private(mode, is_used, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NMRDP_CACHE_DIR", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr(tempfile, "gettempdir", lambda: str(tmp_path))
    spare = tmp_path / f"nmrdp-cache-{os.getuid()}"
    spare.mkdir()
    spare.chmod(mode)
    with pytest.warns(NmrdpWarning, match="they go to" if is_used else "compiles them again"):
        object_cache.write("key", b"code")
    assert object_cache.read("key") == (b"code" if is_used else None)
