import socket
import sys

import pytest

from engine.errors import InputError
from nlsq_cli.parallel import connection


def refusal(address):
    with pytest.raises(InputError) as caught, connection.connected(address):
        pass
    assert str(caught.value).startswith(f"--scheduler {address}: ")
    return str(caught.value)


def test_a_client_has_both_workers(cluster):
    with connection.connected(cluster.address.removeprefix("tcp://")) as client:
        assert len(client.nthreads()) == 2
        assert client.submit(pow, 2, 10).result() == 1024
    assert client.status == "closed"


def test_a_port_that_refuses():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        assert "no scheduler can be reached" in refusal(f"tcp://127.0.0.1:{held.getsockname()[1]}")


def test_a_port_that_is_no_scheduler(monkeypatch):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        assert "does not answer as a Dask scheduler" in refusal(f"127.0.0.1:{silent.getsockname()[1]}")


@pytest.mark.parametrize("address", ["", "tcp://", "tcp://127.0.0.1:port"])
def test_a_malformed_address(address):
    assert "tcp://HOST:8786" in refusal(address)


def test_a_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install ".[cluster]"' in refusal("tcp://")


def test_workers_of_another_version(cluster, monkeypatch):
    monkeypatch.setattr(connection, "__version__", "99.0")
    assert "and this is nlsq 99.0" in refusal(cluster.address)


def test_no_workers(new_cluster, monkeypatch):
    monkeypatch.setattr(connection, "WORKER_SECONDS", 0.1)
    with new_cluster(workers=0) as empty:
        assert f"`dask worker {empty.address}`" in refusal(empty.address)
