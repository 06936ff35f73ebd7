"""Reads the input of the planner SPUDD (Hoey, St-Aubin, Hu and Boutilier, 1999).

Both the original dialect and that of the 2011 planning competition are read. `problem.parse_spudd`
is the entry. `syntax` parses the file, and then `trees` or `commands` builds the dynamics.
"""
