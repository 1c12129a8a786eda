import lzma
from pathlib import Path

import pytest

from nlsq_cli.data import open_table
from nlsq_cli.spec.source import DataSource

SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture
def opened():
    def open_path(path, along=None, **keys):
        return open_table(DataSource(str(path), **keys), along)

    return open_path


@pytest.fixture
def table(tmp_path, opened):
    """Opens a file with the given content. Its name has no extension, as the format is told from content."""

    def open_content(content, **keys):
        path = tmp_path / "data"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return opened(path, **keys)

    return open_content


@pytest.fixture
def sample(table):
    """Opens a file that another library wrote; see `samples/make.py`."""
    return lambda name, **keys: table(lzma.decompress((SAMPLES / f"{name}.xz").read_bytes()), **keys)


@pytest.fixture
def columns():
    """Reads columns as lists, with None for a gap so that they compare with ==."""

    def read(table, *selectors, as_text=()):
        values = table.read(selectors, as_text).values
        lists = (values[selector].ravel().tolist() for selector in selectors)
        return [[None if value != value else value for value in column] for column in lists]

    return read
