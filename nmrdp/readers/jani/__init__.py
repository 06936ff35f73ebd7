"""Reads JANI (Budde et al., 2017), a JSON format for networks of automata: MDPs and DTMCs.

`properties.read_jani` is the entry. `document` wraps the JSON, `expressions` resolves names,
`automata` reads one automaton, and `model` composes the automata into guarded commands.
"""
