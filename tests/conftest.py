import io
import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import pytest

# Before NumPy is imported: the test workers would crowd each other's BLAS threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROOT = Path(__file__).parent.parent


class Call(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def nlsq():
    """The command's entry point, called in this process."""
    from nlsq_cli.main import main

    def call(*args):
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ending:
            main([str(arg) for arg in args])
        return Call(int(ending.value.code or 0), out.getvalue(), err.getvalue())

    return call


@pytest.fixture(scope="session")
def nlsq_process():
    """The command as a process of its own."""

    def call(*args, python=(), **options):
        command = [sys.executable, *python, "-m", "nlsq_cli", *map(str, args)]
        environment = os.environ | {"PYTHONPATH": str(ROOT)} | options.pop("env", {})
        done = subprocess.run(command, capture_output=True, encoding="utf-8", env=environment, **options)
        return Call(done.returncode, done.stdout, done.stderr)

    return call


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file into a fresh working directory, and gives its name."""
    monkeypatch.chdir(tmp_path)

    def write_file(name, content):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return write_file


class Cluster:
    """A real Dask scheduler and its workers: processes on loopback, with a working folder of their own."""

    def __init__(self, folder):
        self.folder, self.workers, self.scheduler = folder, [], None

    def start(self):
        # A program of our own, since `dask scheduler` would also serve HTTP on a fixed port.
        self.scheduler = self._python(
            "Scheduler(host='127.0.0.1', port=0, dashboard=False, dashboard_address='127.0.0.1:0')"
        )
        self.address = self._address_of(self.scheduler)

    def add_workers(self, count, first=""):
        """Returns once they have joined. Each runs the statement `first` before it does."""
        server = f"Worker({self.address!r}, host='127.0.0.1', nthreads=1, dashboard_address='127.0.0.1:0')"
        added = [self._python(server, first) for _ in range(count)]
        self.workers += added
        for worker in added:
            self._address_of(worker)
        return added

    def stop(self):
        for process in filter(None, (*self.workers, self.scheduler)):
            process.kill()
            process.wait()

    def _python(self, server, first=""):
        program = (
            f"{first}\nimport asyncio, os, pathlib\nfrom distributed import Scheduler, Worker\n"
            f"async def serve():\n async with {server} as server:\n"
            "  pathlib.Path(f'{os.getpid()}.address').write_text(server.address + '\\n')\n"
            "  await server.finished()\nasyncio.run(serve())"
        )
        environment = os.environ | {"PYTHONPATH": str(ROOT), "DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        with (self.folder / "log").open("a") as log:
            return subprocess.Popen(
                [sys.executable, "-c", program], cwd=self.folder, env=environment, stdout=log, stderr=log
            )

    def _address_of(self, process):
        file, deadline = self.folder / f"{process.pid}.address", time.monotonic() + 120
        while not (file.exists() and file.read_text().endswith("\n")):
            assert process.poll() is None, (self.folder / "log").read_text()
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return file.read_text().strip()


@pytest.fixture(scope="session")
def new_cluster(tmp_path_factory):
    """A context manager for a cluster that a test may damage."""
    pytest.importorskip("distributed")

    @contextmanager
    def running(workers):
        cluster = Cluster(tmp_path_factory.mktemp("cluster"))
        try:
            cluster.start()
            cluster.add_workers(workers)
            yield cluster
        finally:
            cluster.stop()

    return running


@pytest.fixture(scope="session")
def cluster(new_cluster):
    """A scheduler at `cluster.address` with two workers, shared by all tests: leave it as it was."""
    with new_cluster(workers=2) as running:
        yield running
