"""A cluster on another Python is refused before any code is sent to it."""

import sys

import pytest

from engine.errors import InputError
from nlsq_cli.parallel.connection import connected


def test_another_python_gets_no_code(cluster, monkeypatch):
    import distributed.versions

    report = distributed.versions.get_system_info() | {"python": "3.99.0.final.0"}
    monkeypatch.setattr(distributed.versions, "get_system_info", lambda: report)
    monkeypatch.setattr(distributed.Client, "run", lambda *_, **__: pytest.fail("code was sent"))
    message = f"the worker .* runs Python 3.{sys.version_info.minor}, and this is Python 3.99"
    with pytest.raises(InputError, match=message), connected(cluster.address):
        pass
