"""Solvers that list no e-states: on diagrams, or on arrays over all states."""
