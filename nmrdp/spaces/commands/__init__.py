"""The states of guarded commands.

`walk` gives one state's moves exactly, in Python. `circuit` and `code` lower the same commands to
tables of instructions, which `explore` runs in machine code on a word's worth of states at a time.
Whatever machine integers cannot do exactly is looked up, and worked out in Python on first use.
"""
