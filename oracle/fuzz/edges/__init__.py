"""Subjects for the edge cases that small random problems do not reach."""
