"""Solvers for factored MDPs, which work on the actions' decision trees and list no e-states.

`spudd` keeps values as decision diagrams, and its policy is in `diagram_policy`. `factored` keeps
them as dense arrays over all states. It is planned by `factored_plan` and `variable_elimination`,
its Bellman backup is `factored_backup`, and its policy is in `factored_policy`.

An *e-state* is a state of the product MDP: a state with a memory of the history.
"""
