"""A short, fixed sample of each edge subject, which finds most bugs without a campaign."""

from random import Random

import pytest

import nmrdp
from nmrdp.api.fuzzing import PRODUCT
from oracle.fuzz.edges.subjects import edge_subjects
from oracle.fuzz.judge import Judge
from tests.support import TOSS


@pytest.mark.filterwarnings("ignore::nmrdp.NmrdpWarning")
@pytest.mark.parametrize("subject", edge_subjects(PRODUCT), ids=lambda subject: subject.name)
def test_the_product_passes(subject):
    judge = Judge(nmrdp.parse(TOSS + "[both, 2]? p and prv q\n"))
    for seed in range(15):
        subject.check(judge, Random(seed))
