"""Trusted: what a problem means, by definition. It imports nothing else of the oracle."""
