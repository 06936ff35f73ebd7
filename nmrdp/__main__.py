"""Where the `nmrdp` program starts."""

import gc
import os


def main() -> None:
    """The program owns its process, so it may tune it for a quick start, before numpy is loaded."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its pool costs more than it gives us
    gc.set_threshold(100_000)
    from nmrdp import cli

    cli.main()


if __name__ == "__main__":
    main()
