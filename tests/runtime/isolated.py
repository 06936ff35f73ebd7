"""Functions for tests to call in isolation. This module imports little, so it starts quickly."""

import os
import time

from nmrdp.model import InputError
from nmrdp.runtime.plugins import leave_note


def refuse():
    raise InputError("no")


def crash(lines):
    leave_note("last words")
    print(*range(lines), sep="\n", flush=True)
    os._exit(7)


def sleep():
    time.sleep(20)


def prepare():
    with open(os.environ["LOG"], "a") as log:
        log.write("prepared\n")
