"""Solvers that generate only the e-states that they need."""
