"""The entry point of the `nmrdp` program, and of `python -m nmrdp`."""

import gc
import os

# How many new objects set off a garbage collection. Python's default of a few hundred would run
# many collections during the imports, which make almost no garbage.
_COLLECTION_THRESHOLD = 100_000


def main() -> None:
    """Tunes the process for a quick start, and runs the command line.

    The program owns its process, so it may change settings that the library must leave alone.
    """
    # Starting OpenBLAS's threads costs more than they save. This must be set before numpy is
    # loaded, which is why the import comes after it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_COLLECTION_THRESHOLD)
    from nmrdp import cli

    cli.main()


if __name__ == "__main__":
    main()
