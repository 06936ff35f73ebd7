"""Turns temporal formulae and reward machines into monitors.

A *monitor* is a deterministic automaton that reads the states of a run, keeps a *memory* of them,
and outputs what is due at each stage. The product of a problem's states with its monitors'
memories is an MDP whose reward is Markovian. "The paper" is Gretton, Price and Thiébaux (2003).

Start at `monitor`, which defines the interface, and `compile`, which picks the monitor for a
formula. The logic itself is in `regression` (the past) and `progression` (the future).
"""
