"""The states of guarded commands.

`interpreter` gives one state's moves exactly, in Python. `expression_compiler` and `move_compiler`
lower the same commands to
tables of instructions, which `exploration` runs in machine code on a word's worth of states at a
time.
Whatever machine integers cannot do exactly is looked up, and worked out in Python on first use.
"""
