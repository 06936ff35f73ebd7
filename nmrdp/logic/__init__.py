"""Regression, progression and the monitors that give each reward its memory."""
