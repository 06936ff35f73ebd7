"""Solvers, one algorithm each. All return true bounds, also when they are cut short."""
