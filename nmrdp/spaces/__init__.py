"""The dynamics of a problem, without its rewards over histories: states, actions and successors.

There are three kinds of dynamics: decision trees, explicit tables and guarded commands. Each kind
implements two interfaces, and `kinds` picks the implementation for a problem.

- A `StateSpace` numbers the states and expands them in batches, into arrays of floats. Translators
  and solvers use this. See `state_space`, and then `tree_space`, `table_space` and `commands`.
- An `Interpreter` takes one state at a time, in exact fractions. Simulation uses this. See
  `interpreters`.

`quotient_space` shrinks a `StateSpace` by bisimulation.
"""
