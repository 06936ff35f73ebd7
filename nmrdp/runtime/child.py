"""The program that `isolation.call` starts: `python -m nmrdp.runtime.child FOLDER`.

It reads the JSON file `request` in that folder, calls the function named there, and writes the JSON
file `answer`. An `NmrdpError` is an answer too. Any other exception ends the process without one,
which the parent reports as a crash.
"""

import faulthandler
import json
import os
import signal
import sys
import threading
import time
from pathlib import Path

from nmrdp.model import NmrdpError
from nmrdp.runtime.plugins import NOTE_VARIABLE, load_function


def main(folder: Path) -> None:
    """Serves the one request in the folder."""
    faulthandler.enable(all_threads=False)  # A crash in machine code then leaves a traceback.
    os.environ[NOTE_VARIABLE] = str(folder / "note")
    threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    # A parent that runs in the background ignores SIGINT, and this process inherits that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    request = json.loads((folder / "request").read_text())
    sys.path += [entry for entry in request["path"] if entry not in sys.path]
    try:
        function = load_function(request["function"])
        answer = {"result": function(**request["arguments"])}
    except NmrdpError as error:
        answer = {"error": str(error), "exit_code": error.exit_code}
    (folder / "answer").write_text(json.dumps({**answer, "peak_bytes": _peak_bytes()}))


def _end_with_parent(parent: int) -> None:
    """Ends this process once its parent is gone, since nothing then enforces the limits."""
    while os.getppid() == parent:
        time.sleep(1)
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGKILL)  # This also ends whatever the function has started.
    os._exit(1)


def _peak_bytes() -> int:
    """Returns the most memory that this process has held, or 0 if the system does not say."""
    # Linux's ru_maxrss starts from the parent's size, so prefer the figure for this program alone.
    status = Path("/proc/self/status")
    if status.exists():
        for line in status.read_text().splitlines():
            if line.startswith("VmHWM:"):
                kilobytes = int(line.split()[1])
                return kilobytes * 1024
    return 0


if __name__ == "__main__":
    main(Path(sys.argv[1]))
