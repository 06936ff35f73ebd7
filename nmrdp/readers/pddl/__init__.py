"""Reads PPDDL 1.0, as the planning competitions of 2004 to 2008 wrote it."""
