import os
import re
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import pytest

from engine.errors import InputError
from nlsq_cli.batch import inputs
from nlsq_cli.batch import table as tables

# The real command, which sends itself a signal once the journal has its heading and two tasks.
SIGNALLED = """
import itertools, os, sys
from nlsq_cli.batch.journal import Journal
from nlsq_cli.main import run
flush, calls, number = Journal.flush, itertools.count(1), int(sys.argv.pop(1))
Journal.flush = lambda self: (flush(self), next(calls) == 3 and os.kill(os.getpid(), number))
run()
"""
ONE_BY_ONE = ("decay.toml", "runs/*.csv", "-m", "hybrid")


@pytest.fixture
def broken(nlsq, monkeypatch):
    """A run that fails when all is fitted, and so leaves a whole journal."""

    def run(*args):
        def refuse(*_):
            raise InputError("no room")

        with monkeypatch.context() as patch:
            patch.setattr(tables, "write", refuse)
            assert "add --resume" in nlsq("batch", *args, "-o", "t.csv").err
        return Path("t.csv.journal")

    return run


@pytest.fixture
def resumed(nlsq, table):
    """How many fits a resumed run kept. Its table must be that of an unbroken one."""

    def reused(*args):
        call = nlsq("batch", *args, "-o", "t.csv", "--resume", "--jobs", 3)
        assert call.code == 0, call.err
        assert Path("t.csv").read_bytes() == table(*args)
        assert not Path("t.csv.journal").exists()
        return int(re.search(r"reused (\d+)", call.err)[1])

    return reused


@pytest.mark.parametrize(("number", "code"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)])
def test_after_a_signal(decays, resumed, root, number, code):
    decays.files(30)
    command = [
        sys.executable,
        "-c",
        SIGNALLED,
        str(int(number)),
        "batch",
        *ONE_BY_ONE,
        "-o",
        "t.csv",
        "-j",
        "1",
    ]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(root)}, capture_output=True, text=True)
    assert done.returncode == code
    assert "Traceback" not in done.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["decay.toml", "runs", "t.csv.journal"]
    assert resumed(*ONE_BY_ONE) == 16


def test_after_a_full_disk(decays, resumed, nlsq_process):
    args = "decay.toml", decays.array(5000), "--along", 1
    call = nlsq_process(
        "batch",
        *args,
        "-o",
        "t.csv",
        "-j",
        1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (800_000,) * 2),
    )
    assert (call.code, call.err.count("\n")) == (2, 1)
    assert "holds 2,048 finished fits: add --resume" in call.err
    assert resumed(*args) == 2048


def test_parts_of_another_size_are_kept(decays, broken, resumed, monkeypatch):
    args = "decay.toml", decays.array(40), "--along", 1
    with monkeypatch.context() as patch:  # as release 0.1.0 divided a batch with a loss
        patch.setattr("nlsq_cli.batch.tasks.can_stack", lambda *_: False)
        broken(*args)
    assert resumed(*args) == 40


def test_inputs_that_have_changed_or_are_new_are_fitted(decays, broken, resumed, write):
    names = decays.files(6)
    broken("decay.toml", *names[:5])
    before = Path(names[1]).stat()
    write(names[1], Path(names[1]).read_text().replace("0.5,", "0.6,"))
    os.utime(names[1], ns=(before.st_atime_ns, before.st_mtime_ns))
    assert resumed("decay.toml", *names[::-1]) == 4


def test_a_warm_start_redoes_what_follows_a_change(decays, broken, resumed, write):
    names = decays.files(5)
    broken("decay.toml", *names, "--warm-start")
    write(names[3], decays.text(decays.values(1, seed=1)[0]))
    assert resumed("decay.toml", *names, "--warm-start") == 3


@pytest.mark.parametrize(
    ("damage", "kept"), [(lambda b: b[:-9], 2), (lambda b: b[:-9] + b"\0" * 9, 2), (lambda b: b[:9], 0)]
)
def test_a_torn_journal_loses_only_its_end(decays, broken, resumed, damage, kept):
    args = "decay.toml", *decays.files(3)
    journal = broken(*args)
    journal.write_bytes(damage(journal.read_bytes()))
    assert resumed(*args) == kept


def test_without_a_journal_it_starts_afresh(decays, resumed):
    assert resumed("decay.toml", *decays.files(2)) == 0


@pytest.mark.parametrize(
    ("flags", "what"), [(["-p", "a=4"], "parameters"), (["-m", "lm"], "solver"), (["--strict"], "--strict")]
)
def test_the_journal_of_another_problem_is_refused_and_kept(nlsq, decays, broken, flags, what):
    args = "decay.toml", *decays.files(2)
    before = broken(*args).read_bytes()
    call = nlsq("batch", *args, *flags, "-o", "t.csv", "--resume")
    assert call.code == 2
    assert f"another problem, which differs in {what}" in call.err
    assert Path("t.csv.journal").read_bytes() == before


@pytest.mark.parametrize(
    ("text", "message"), [('{"nlsq_journal": 2}\n', "needs a newer nlsq"), ("notes\n", "not a journal")]
)
def test_a_journal_that_cannot_be_read(nlsq, decays, write, text, message):
    write("t.csv.journal", text)
    call = nlsq("batch", "decay.toml", *decays.files(1), "-o", "t.csv", "--resume")
    assert (call.code, Path("t.csv.journal").read_text()) == (2, text)
    assert message in call.err


def test_two_batches_cannot_write_one_table(decays, nlsq_process):
    import fcntl

    with Path("t.csv.journal").open("w") as held:
        fcntl.lockf(held, fcntl.LOCK_EX)
        call = nlsq_process("batch", "decay.toml", *decays.files(1), "-o", "t.csv")
    assert call.code == 2
    assert "another batch is writing" in call.err


def test_a_journal_of_format_1_still_opens(nlsq, root):
    shutil.copytree(root / "tests/formats/journal-1", ".", dirs_exist_ok=True)
    stored = [line for line in Path("fits.csv.journal").read_text().splitlines() if line.startswith("a.csv,")]
    call = nlsq("batch", "line.toml", "a.csv", "b.csv", "-o", "fits.csv", "--resume")
    assert call.code == 0, call.err
    assert "reused 1 of 2" in call.err
    assert Path("fits.csv").read_text().splitlines()[1:2] == stored


def test_a_disk_that_fills_while_an_hdf5_table_is_written(decays, nlsq_process):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000,) * 2)

    call = nlsq_process("batch", "decay.toml", *decays.files(2), "-o", "t.h5", preexec_fn=limit)
    assert (call.code, call.err.count("\n")) == (2, 1)
    assert "t.h5: cannot be written" in call.err
    assert [path.name for path in Path().glob("*t.*")] == ["t.h5.journal"]


@pytest.mark.parametrize("hashed_bytes", [0, 1 << 20])
def test_a_change_in_a_linked_file_is_noticed(decays, broken, resumed, monkeypatch, hashed_bytes):
    monkeypatch.setattr(inputs, "_HASHED_BYTES", hashed_bytes)
    with h5py.File("link.h5", "w") as file:
        file["t"], file["y"] = decays.t, h5py.ExternalLink(decays.array(3), "y")
    args = "decay.toml", "link.h5", "--along", 1
    broken(*args)
    assert resumed(*args) == 3
    broken(*args)
    with h5py.File("runs.h5", "r+") as file:
        file["y"][1, 1] += 0.01
    os.utime("runs.h5", (1, 1))
    assert resumed(*args) == 0
