"""Solvers for a *listed* MDP: one whose e-states and transitions are enumerated in arrays.

An e-state is a state of the user's model with a memory of the history. `value_iteration` and
`policy_iteration` solve discounted tasks, `finite_horizon` those with a horizon, and `topological`
any task without one. `partial_expansion` bounds an MDP whose listing was stopped. The other modules
are their shared parts, of which `bellman` is the one to read first.

An *e-state* is a state of the product MDP: a state with a memory of the history.
"""
