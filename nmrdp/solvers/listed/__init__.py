"""Solvers for an MDP whose e-states are all listed."""
