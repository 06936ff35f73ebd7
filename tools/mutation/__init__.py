"""Automatic mutation testing: would the tests notice a small change to the code?

`operators` and `mutants` make the changes, with cosmic-ray. `suite` collects the tests once and
records which lines each one runs. `hunt` then tries each mutant in a fork, where `install` puts it
in place without touching the source tree. `harmless` holds the survivors to their list.
"""
