"""Reads SPUDD files: the original dialect, and that of the 2011 planning competition."""
