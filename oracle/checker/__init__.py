"""Trusted: the only part of the oracle that can prove anything.

It is handed a problem, a task and a certificate, and finds either what the certificate proves or a
flaw in it. It searches for nothing, and imports only `nmrdp.model` and `oracle.meaning`.
docs/proof.md states the theorem and names the function that checks each hypothesis. Start at
`proof.check`.

The modules fall into these groups:

- The graph is the problem (G1 to G5): `start`, `states`, `product`, `transitions`, `effects`.
- What a history is due (G4, G5): `laws`, `automata`, `monitors`, `histories`, `context`.
- The bounds (G6, U1 to U4, L1 to L4): `normal_form`, `inequalities`, `policies`, `horizon`.
- The bounds on decision diagrams: `diagram_bounds`, `diagrams`.
- From bounds to verdicts: `claims`, `tables`.
- Translations into MDPs: `equivalence`, `e_states`, `structured`, `minimality`.
- Tools: `arrays`, `rows`, `intervals`, `smt`, `findings`.

In this package a *product* is the product MDP of a problem and a graph, and a *policy that obeys*
is one that never violates the problem's control knowledge. The *hints* are `oracle.hints`, which
searches for what the checker is given, and is not trusted.
"""
