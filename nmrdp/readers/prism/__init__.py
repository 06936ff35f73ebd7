"""Reads the PRISM language: MDPs, DTMCs and their properties."""
