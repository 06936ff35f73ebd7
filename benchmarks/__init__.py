"""Measurements: against peers, of the paper's experiments, and of the campaign's power."""
