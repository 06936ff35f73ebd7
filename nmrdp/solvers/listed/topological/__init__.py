"""The solver that follows the graph. It maximises; other objectives are negated first.

1. `precomputation`: graph analysis fixes the values that are exactly 0, 1 or infinite, and finds
   the end
   components in which a run can move about for nothing.
2. `solver`: strongly connected components are solved one at a time, successors first. An e-state on
   no cycle takes one backup.
3. `component`: a component is copied out, with each end component as one node. What is left has one
   fixed point, so a vector that no backup raises is above it, and one that none lowers is below.
4. `sweeps`, `gauss_seidel`, `component_policy_iteration` and `high_precision` find such vectors.
   How they do so never affects soundness.
"""
