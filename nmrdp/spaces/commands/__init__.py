"""The state space of guarded commands, which is what PRISM, JANI and PPDDL models are read into.

A state gives a value to each of some bounded integer variables. A *move* is a command, or several
that synchronise, and is an action in the states where its guards hold. Moves are run in two ways.

One state at a time, in fractions. This is the reference, and it words all errors:

- `interpreter` finds the moves that apply, and `exact_effects` works out what they do.

Many states at a time, in machine code. A model is compiled to tables of instructions for two small
virtual machines, so no machine code has to be generated for the model itself:

- `packing` lays out the variables in machine words.
- `interval_analysis` finds the expressions that machine integers evaluate exactly.
- `expression_compiler` compiles expressions, and `lane_machine` runs them on 62 states at once.
- `move_compiler` compiles effects, and `outcomes` runs them to list one state's successors.
- `exploration` has the kernels that drive both machines, and `buffers` has their arrays.
- `space` presents all this as a `StateSpace`. Start reading there.

`delete_relaxation` gives a heuristic, and merges states, for models with only Boolean variables.
"""
