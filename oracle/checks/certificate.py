"""An inductive certificate for one formula, and its check by z3.

A certificate lists *tests*: Boolean functions of the neighbour variables. Test 0 is the formula
itself. For each test it gives cases on the state (and on `$`), each naming the test that says the
same one position along. If z3 proves every case, then by induction a chain of cases turns the
formula's truth into a test at the far end of a sequence of any length.
"""

from nmrdp.model import Formula, atoms_of
from oracle.meaning.laws import Certificate, Laws
from oracle.meaning.limits import Deadline
from oracle.meaning.smt import Script, every, some


def is_valid(certificate: Certificate, formula: Formula, deadline: Deadline) -> bool:
    laws = Laws(formula)
    itself, script = laws.neighbour(formula), Script(deadline)
    shifted = laws.shifted()
    here = script.encoder(script.variable)
    along = script.encoder(lambda name: here(shifted[name]))  # a test may read nothing else
    claims = [f"(= {here(certificate.tests[0])} {here(itself)})"]
    for test, cases in zip(certificate.tests, certificate.cases, strict=True):
        claims.append(some(here(condition) for condition, _ in cases))
        claims += [
            f"(=> {here(condition)} (= {along(test)} {here(certificate.tests[target])}))"
            for condition, target in cases
        ]
    conditions = [condition for cases in certificate.cases for condition, _ in cases]
    reads_only_the_state = not set(atoms_of(*conditions)) & set(shifted)
    return reads_only_the_state and script.proves(every(claims))
