"""The fuzzing harness, which tests the product, the oracle or a user's code on random problems.

`maker` draws a problem, `subjects` lists what can be tested on it, and `judge` compares each answer
with the oracle's. `batch` runs that loop and shrinks a failure, and `campaign` adds up the batches.
No verdict of the oracle depends on this package.

Here *the product* is `nmrdp` itself, the software under test, and not a product MDP. A *subject* is
a piece of code under test, called in one way.
"""
