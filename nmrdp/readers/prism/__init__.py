"""Reads the PRISM language (Kwiatkowska, Norman and Parker, 2011): MDPs, DTMCs and properties.

`source.read_prism` is the entry. `syntax` parses expressions and `statements` the rest of a model.
`scope` resolves names, `model` builds the guarded commands, and `properties` reads what is asked.
"""
