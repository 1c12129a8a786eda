import numpy as np
import pytest


@pytest.fixture
def table(write):
    def written(name="data.csv", **columns):
        rows = zip(*(np.asarray(each).tolist() for each in columns.values()), strict=True)
        return write(name, "\n".join([",".join(columns), *(",".join(map(repr, row)) for row in rows)]))

    return written
