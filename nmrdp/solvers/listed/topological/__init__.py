"""Topological value iteration (Dai, Mausam, Weld and Goldsmith, 2011), with verified bounds.

This solver takes any task without a horizon on a listed (explicit-state) MDP, and returns a lower
and an upper bound for every e-state (state of the product MDP). It always maximises: a task that is
minimised has been negated. Read it in this order:

1. `precomputation` uses the graph alone to fix the values that are exactly 0, 1 or infinite, and
   finds the maximal end components in which a run can move about for free. `listed.graphs`
   has its graph algorithms.
2. `solver` takes the strongly connected components one at a time, successors first, as
   `condensation` lists them.
3. `component` copies one component out, with each of those end components collapsed to one node.
   The Bellman operator T is monotone, and now has a single fixed point V*. So any vector U with
   TU <= U is an upper bound on V*, and any L with TL >= L is a lower bound.
4. `backups` estimates V*, guesses L and U around the estimate, and verifies those two inequalities,
   as optimistic value iteration does (Hartmanns and Kaminski, 2020).
5. `small_components` runs those steps on the easy components, and `component_solver` on the others.

`gauss_seidel`, `sweep_order`, `anderson` and `component_policy_iteration` only get good guesses
sooner, since step 4 checks whatever they give. `high_precision` solves the components that floats
cannot bound, and has an error analysis of its own.
"""
