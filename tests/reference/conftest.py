import shutil

import pytest


@pytest.fixture(scope="session")
def command():
    from typer.main import get_command

    from nlsq_cli.main import application

    return get_command(application())


@pytest.fixture
def examples(root, write, tmp_path):
    """A working folder with the files that the manual's examples name."""
    for folder in ("everyday", "global", "mgh"):
        shutil.copytree(root / "examples" / folder, tmp_path, dirs_exist_ok=True)
