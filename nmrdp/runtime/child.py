"""The far side of `isolation.call`: reads a request, calls the function, writes the answer."""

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
    faulthandler.enable(all_threads=False)
    os.environ[NOTE_VARIABLE] = str(folder / "note")
    threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background parent ignores it
    request = json.loads((folder / "request").read_text())
    sys.path += [entry for entry in request["path"] if entry not in sys.path]
    try:
        answer = {"result": load_function(request["function"])(**request["arguments"])}
    except NmrdpError as error:
        answer = {"error": str(error), "exit_code": error.exit_code}
    (folder / "answer").write_text(json.dumps({**answer, "peak_bytes": _peak_bytes()}))


def _end_with_parent(parent: int) -> None:
    """A parent that is killed can no longer enforce the limits."""
    while os.getppid() == parent:
        time.sleep(1)
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGKILL)  # with all that it has started
    os._exit(1)


def _peak_bytes() -> int:
    # Linux's ru_maxrss starts from the parent's size, so prefer the figure for this program alone.
    status = Path("/proc/self/status")
    for line in status.read_text().splitlines() if status.exists() else ():
        if line.startswith("VmHWM:"):
            return int(line.split()[1]) << 10
    return 0


if __name__ == "__main__":
    main(Path(sys.argv[1]))
