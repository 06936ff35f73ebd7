"""Reads PPDDL 1.0 (Younes and Littman, 2004), as the planning competitions of 2004-2008 wrote it.

`source.read_pddl` is the entry. `syntax` parses the brackets, and `task` checks the declarations.
`grounding` finds the ground actions, which `instances` turns into guards and effects. `start` reads
the initial states.
"""
