"""Reads JANI: MDPs, DTMCs and their properties."""
