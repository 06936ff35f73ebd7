import subprocess
import sys

from tests.support import shared


def test_programs_and_files_of_every_release_still_work():
    check = subprocess.run(
        [sys.executable, "-B", shared("released", "check.py")], capture_output=True, text=True
    )
    assert check.returncode == 0, check.stdout + check.stderr
