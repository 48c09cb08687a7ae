"""Handing out items, with the real launcher."""

import pytest
from launch import cli

_DEALING = """
import sys, time
from pathlib import Path
from floqhpc.errors import Stopped
from floqhpc.parallel import dealer
from floqhpc.parallel.rounds import rounds, shared_map
from floqhpc.parallel.stop import Stop
from floqhpc.parallel.world import world
comm, folder = world(), Path(sys.argv[1])

def done_by_each(count, work, due=False, limit=None):
    mine, shown = [], [0.0]
    do = lambda item: mine.append(work(item))
    try:
        list(rounds(comm, range(count), [1.0] * count, do, Stop(limit), lambda: due, shown.append))
    except Stopped:
        assert shown[-1] < 1
    else:
        assert comm.rank or shown[-1] == 1
    assert shown == sorted(shown)
    return comm.allgather(mine)

def held_up(item):
    '''Rank 1 does not come free until the last item has begun.'''
    if item == 199:
        last.touch()
    while comm.rank == 1 and not last.exists():
        time.sleep(0.001)
    return item

assert shared_map(comm, str, range(7)) == list("0123456")
for dealer._SPARE in (32, 2):
    for count, due in ((1, False), (2, True), (40, True), (3000, False)):
        assert sorted(sum(done_by_each(count, int, due), [])) == list(range(count))
    cut = done_by_each(40, int, limit=0)
    assert max(map(len, cut)) == 1 and len(set(sum(cut, []))) == len(sum(cut, []))
    dealer.only_deals = lambda *_: dealer._SPARE == 2
    last = folder / str(dealer._SPARE)
    shares = done_by_each(200, held_up)
    assert sorted(sum(shares, [])) == list(range(200))
    assert 0 < len(shares[1]) < 30 and bool(shares[0]) == (dealer._SPARE == 32), shares
"""


@pytest.mark.ranks
def test_every_item_is_done_once_by_a_rank_that_is_free(tmp_path):
    """With rank 0 at work and with rank 0 only dealing; in one round, in many, and up to a time limit."""
    cli(_DEALING, tmp_path, python=("-m", "mpi4py", "-c"), ranks=3)
