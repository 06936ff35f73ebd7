"""Decision diagrams, which represent functions of Boolean variables as shared graphs.

`bdd` has binary ones, for sets and formulae, and wraps the library `dd`. `add` has algebraic ones,
for numbers, and its algorithms are in `add_kernels`.
"""
