"""Heuristic search: solvers that generate only the e-states that they need.

`lao` and `lrtdp` solve discounted tasks, and share `heuristic_search`. `goal_lao` solves tasks
about a goal. An e-state is a state of the user's model with a memory of the history.

An *e-state* is a state of the product MDP: a state with a memory of the history.
"""
