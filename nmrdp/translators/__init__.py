"""Translations from a decision process with non-Markovian rewards to an equivalent MDP.

The MDP's states are *e-states* (expanded states). Each is a state of the problem, with a *memory*
of enough of the history to decide all rewards. The methods, which differ in what they remember, are
those compared by Gretton, Price and Thiébaux (UAI 2003), and `minimal`.

A translation has two phases. Preprocessing (`methods`) builds a *monitor*, a deterministic
automaton that reads states and outputs rewards. Expansion (`expansion`) then builds the product of
that monitor with the dynamics, as an `ArrayMdp` (`array_mdp`).

- `pltlsim`, `pltlmin` and `pltlstr` have those methods. `minimal` minimises a finished product.
- `reachability` works on the decision diagrams of `pltlstr`, and lists no e-states.
- `memoryless` is a shortcut for problems that need no memory.
- `stepper` follows a single run through the product, without building it.
- `normal_form` turns every task into the maximisation of an expected total reward.
"""
