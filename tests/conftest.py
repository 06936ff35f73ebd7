import os
import signal

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
settings.register_profile(
    "quick",
    max_examples=60,
    deadline=None,
    derandomize=True,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    from click.testing import CliRunner

    from nmrdp.cli import nmrdp

    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(nmrdp, list(map(str, words)), catch_exceptions=False)
