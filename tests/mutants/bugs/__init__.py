"""Realistic bugs, by the part of the code that each is in."""

from tests.mutants.bugs import files, interface, logic, oracle, solvers, translation

MUTANTS = [
    *files.MUTANTS,
    *interface.MUTANTS,
    *logic.MUTANTS,
    *oracle.MUTANTS,
    *solvers.MUTANTS,
    *translation.MUTANTS,
]
