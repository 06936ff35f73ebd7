"""Trusted: what a problem means, by definition. It imports nothing else of the oracle.

Start at `semantics` for formulae, and at `dynamics` for actions.
"""
