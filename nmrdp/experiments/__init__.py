"""Sweeps: grids of runs over problems, methods, solvers and seeds, with tables and figures.

`spec` reads what to run, `sweep` runs it, and `measure` is one run. `results` stores the records,
and `figures` plots them.
"""
