"""z3 lemmas about the shipped rules. `python -m proofs` checks them all."""
