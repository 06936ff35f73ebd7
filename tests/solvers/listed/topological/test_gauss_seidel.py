"""Which chunks are swept, in which groups, and what that is counted as."""

import math

import numpy as np
import pytest

from nmrdp import LimitError
from nmrdp.runtime.budget import Budget
from nmrdp.solvers.listed.topological import gauss_seidel
from nmrdp.solvers.listed.topological.backups import ESTIMATE, LOWER, UPPER
from nmrdp.solvers.listed.topological.gauss_seidel import Sweeper, _colour_blocks
from tests.solvers.listed.topological.worked_components import component_of, settings

pytestmark = pytest.mark.usefixtures("interpreted")


def line(length):
    """Each node pays 1 and leads to the next, so a sweep carries the exit's value one step."""
    return component_of(*[[{node + 1: 1, "pays": 1}] for node in range(length)], exits=[0])


def test_each_chunk_lists_itself_and_its_other_readers_once(monkeypatch):
    monkeypatch.setattr(gauss_seidel, "_CHUNK_NODES", 2)
    nodes = [[{4: 1}], [{4: 0.5, 5: 0.5}], [{0: 1}, {3: 1}], [{5: 1}], [{0: 0.5, 2: 0.5}]]
    chunks = Sweeper(settings(), component_of(*nodes, exits=[1]), Budget())._chunks
    readers = np.split(chunks.reader, chunks.reader_start[1:-1])
    assert [each.tolist() for each in readers] == [[0, 1, 2], [1, 2], [0, 2]]


def test_sweeps_stop_when_the_work_runs_out_and_resume_where_they_were():
    component = line(4)
    sweeper = Sweeper(settings(), component, Budget())
    assert sweeper.work_a_sweep == 4 + 4
    assert not sweeper.run(ESTIMATE, 0.0, 8)
    assert component.estimate.tolist() == [1, 1, 1, 1, 0]
    assert not sweeper.run(ESTIMATE, 0.0, 9, resumes=True)
    assert component.estimate.tolist() == [3, 3, 2, 1, 0]
    assert sweeper.run(ESTIMATE, 0.0, math.inf, resumes=True)
    assert sweeper.work == 5 * 8
    assert sweeper.run(ESTIMATE, 0.0, math.inf, resumes=True)
    assert sweeper.work == 5 * 8
    assert sweeper.run(ESTIMATE, 0.0, math.inf)
    assert sweeper.work == 6 * 8


def test_a_chunk_that_has_converged_is_skipped(monkeypatch):
    monkeypatch.setattr(gauss_seidel, "_CHUNK_NODES", 1)
    sweeper = Sweeper(settings(), line(4), Budget())
    assert sweeper.run(ESTIMATE, 0.0, math.inf)
    # The nodes change 4, 3, 2 and 1 times, and each is then looked at once more.
    assert sweeper.work == 2 * (5 + 4 + 3 + 2)


@pytest.mark.parametrize("mode", [ESTIMATE, UPPER, LOWER])
def test_blocks_that_are_swept_in_parallel_reach_the_same_values(monkeypatch, mode):
    monkeypatch.setattr(gauss_seidel, "_CHUNK_NODES", 2)
    monkeypatch.setattr(gauss_seidel, "_BLOCK_ENTRIES", 4)
    component = line(8)
    component.lower[:8] = 20
    sweeper = Sweeper(settings(), component, Budget())
    assert sweeper._colours == [[(0, 1), (2, 3)], [(1, 2), (3, 4)]]
    assert not sweeper.run(mode, 0.0, 1)
    assert sweeper.work == sweeper.work_a_sweep
    assert sweeper.run(mode, 0.0, math.inf)
    values = {ESTIMATE: component.estimate, UPPER: component.upper, LOWER: component.lower}[mode]
    assert values.tolist() == [8, 7, 6, 5, 4, 3, 2, 1, 0]


@pytest.mark.parametrize(
    ("edges", "chunks", "blocks", "colours"),
    [
        ([(0, 0)], 4, 4, []),
        ([(0, 1), (1, 2), (2, 0)], 5, 5, []),
        ([(1, 0), (2, 3)], 4, 4, [[(0, 1), (2, 3)], [(1, 2), (3, 4)]]),
        ([(2, 3), (0, 1)], 10, 4, [[(0, 3), (5, 8), (8, 10)], [(3, 5)]]),
    ],
)
def test_blocks_are_coloured_if_that_leaves_two_a_colour(edges, chunks, blocks, colours):
    read, reader = np.array(edges).T
    assert _colour_blocks(read, reader, chunks, blocks) == colours


def test_sweeps_heed_the_time_limit():
    with pytest.raises(LimitError):
        Sweeper(settings(), line(2), Budget(time_limit=-1)).run(ESTIMATE, 0.0, math.inf)
