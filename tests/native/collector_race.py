"""Has a garbage collection free a BDD at every moment that it can, in an operation returning it."""

import gc

from nmrdp.diagrams.bdd import Encoder
from nmrdp.model import Op, atom

encode = Encoder()
holders = []
allocations = []
b, c = (encode(atom(name)) for name in "bc")
references = c.ref


def collect(phase, _):
    global countdown
    if phase == "stop":
        allocations.extend([set(), set()])  # so that the very next allocation collects again
        countdown -= 1
        if countdown == 0:
            holders.clear()


countdown = -1
gc.callbacks.append(collect)
gc.set_threshold(1)
for moment in range(1, 40):
    holders.append(b & c)
    countdown = moment
    encode.connect(Op.AND, [b, c])
    countdown = -1
    holders.clear()
    assert c.ref == references
gc.callbacks.clear()
