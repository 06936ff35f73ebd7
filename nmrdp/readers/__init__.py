"""Readers turn text into the immutable data of `nmrdp.model`: problems, MDPs and policies.

`formats.read_source` recognises the language of a model and calls its reader: `world`, `prism`,
`jani`, `pddl` or `spudd`. Bad input raises `InputError`, with the place in the file.
"""
