"""Sends tiny problems down the paths that large ones take."""

import contextlib
import random

from nmrdp.api.thresholds import as_if_large


def at_some_size(seed):
    """One seed in three leaves the product's thresholds alone. The others lower them at random."""
    return as_if_large(random.Random(seed)) if seed % 3 else contextlib.nullcontext()
