import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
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
