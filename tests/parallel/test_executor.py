"""One contract for forked processes, spawned processes and Dask."""

import operator
import os
import signal
from functools import partial
from multiprocessing import active_children

import pytest

from nlsq_cli.parallel import executor, processes

MANY_ROWS = 10**9


@pytest.fixture(params=["fork", "spawn", "dask"])
def workers(request, monkeypatch):
    address = request.getfixturevalue("cluster").address if request.param == "dask" else None
    if not address:
        monkeypatch.setattr(processes, "START_METHOD", request.param)
    with executor(2, address) as made:
        yield made
    assert not active_children()


@pytest.fixture
def forks(monkeypatch):
    monkeypatch.setattr(processes, "START_METHOD", "fork")
    return processes.Processes(3)


def test_a_task_that_raises_costs_only_its_result(workers):
    results = dict(workers.map(partial(operator.truediv, 12), [1, 2, 0, 3, 4]))
    assert results == {0: 12, 1: 6, 2: None, 3: 4, 4: 3}
    assert list(workers.map(abs, [])) == []


def test_pieces_stay_with_the_workers_and_answer_in_order(workers):
    with workers.holding([[k, 10 * k] for k in range(1, 6)], MANY_ROWS) as spread:
        # The second pass sees what the first did to each piece.
        assert spread(list.pop) == [10, 20, 30, 40, 50]
        assert spread(list.pop) == [1, 2, 3, 4, 5]


def test_a_large_run_sends_dask_several_tasks_at_once(cluster, monkeypatch):
    monkeypatch.setattr("nlsq_cli.parallel.cluster.ENOUGH_CALLS", 3)
    with executor(None, cluster.address) as workers:
        assert sorted(workers.map(operator.neg, range(11))) == [(k, -k) for k in range(11)]


def process_of(_):
    return os.getpid()


def test_forks_are_sent_no_piece_and_few_rows_start_none(forks):
    unpicklable = [lambda: None] * 6
    with forks.holding(unpicklable, MANY_ROWS) as spread:
        assert len(set(spread(process_of))) == 3
    with forks.holding(unpicklable, 100) as spread:
        assert set(spread(process_of)) == {os.getpid()}


def test_the_caller_takes_over_from_a_process_that_dies(forks):
    with forks.holding(range(6), MANY_ROWS) as spread:
        os.kill(spread(process_of)[1], signal.SIGKILL)
        for _ in range(2):
            assert spread(operator.neg) == [0, -1, -2, -3, -4, -5]


@pytest.mark.parametrize("pieces", [[0, 1, 2], [1, 0, 2]])
def test_a_fault_in_a_pass_is_the_callers_and_leaves_no_stale_answer(forks, pieces, capfd):
    with forks.holding(pieces, MANY_ROWS) as spread:
        with pytest.raises(ZeroDivisionError):
            spread(partial(operator.truediv, 12))
        assert spread(operator.neg) == [-each for each in pieces]
    assert capfd.readouterr().err == ""
