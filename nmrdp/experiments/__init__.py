"""Sweeps over problems, methods, solvers and seeds, with their tables and figures."""
