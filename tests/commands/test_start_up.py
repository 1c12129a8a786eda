"""What a small fit loads, since that is nearly all of its time."""

import subprocess
import sys

import pytest

SCRIPT = """
import sys
from nlsq_cli.main import main
try:
    main(sys.argv[1:])
finally:
    print(*sys.modules, file=sys.stderr)
"""
HEAVY = (
    "scipy h5py matplotlib rich multiprocessing hashlib engine.sparse.matrix engine.dynamics nlsq_cli.batch"
)


@pytest.mark.parametrize(
    ("args", "unwanted"),
    [(["fit", "examples/nist/Misra1a.toml"], f"{HEAVY} engine.starts"), (["--help"], f"{HEAVY} numpy")],
    ids=["fit", "help"],
)
def test_nothing_heavy_is_loaded(root, args, unwanted):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, *args], cwd=root, capture_output=True, text=True, check=True
    )
    assert "nlsq_cli.main" in (loaded := done.stderr.split())
    assert set(unwanted.split()).isdisjoint(loaded)
