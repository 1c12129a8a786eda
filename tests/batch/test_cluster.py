import signal
import socket
from pathlib import Path

# A worker that is killed as it begins its second task.
DOOMED = """
import itertools, os
from nlsq_cli.batch.worker import Worker
perform, calls = Worker.perform, itertools.count()
Worker.perform = lambda *args: os.kill(os.getpid(), 9) if next(calls) else perform(*args)
"""


def test_workers_read_their_own_shares_from_another_folder(cluster, nlsq, decays, write):
    for inputs in (
        [decays.array(4200), "--along", 1],
        [*decays.files(3), write("empty.csv", ""), "absent.csv"],
    ):
        local, remote = (
            nlsq("batch", "decay.toml", *inputs, *more) for more in ([], ["--scheduler", cluster.address])
        )
        assert (remote.code, remote.out) == (local.code, local.out)
        assert "converged" in remote.out


def test_the_loss_of_a_worker_changes_nothing_and_that_of_all_loses_nothing(
    new_cluster, nlsq, table, decays, monkeypatch
):
    args = "decay.toml", decays.array(160), "--along", 1, "-m", "hybrid"
    local = table(*args)
    with new_cluster(workers=1) as cluster:
        (doomed,) = cluster.add_workers(1, first=DOOMED)
        assert table(*args, "--scheduler", cluster.address, name="t.csv") == local
        assert doomed.wait(30) == -signal.SIGKILL

        cluster.workers[0].kill()
        cluster.add_workers(1, first=DOOMED)
        monkeypatch.setattr("nlsq_cli.parallel.cluster.DESERTED_SECONDS", 0.1)
        call = nlsq("batch", *args, "--scheduler", cluster.address, "-o", "u.csv")
    assert (call.code, call.err.count("\n")) == (2, 1)
    assert "no workers" in call.err
    assert table(*args, "--resume", name="u.csv") == local


def test_an_unreachable_scheduler_leaves_no_file(nlsq, decays):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        call = nlsq("batch", "decay.toml", *decays.files(1), "--scheduler", address, "-o", "t.csv")
    assert (call.code, call.err.count("\n")) == (2, 1)
    assert not list(Path().glob("t.*"))
