"""Trusted: one file for each claim, and the induction that the claims rest on."""
