"""Not trusted to prove: second opinions, written plainly and apart from the checker.

A witness can only object. Its objection makes a verdict `refuted` if the checker found no proof,
and `unknown` if it did.
"""
