import pytest


@pytest.fixture
def interpreted(monkeypatch):
    """Keeps kernels from being compiled, which on tiny arrays would take most of the time."""
    monkeypatch.setenv("NMRDP_NATIVE", "never")
