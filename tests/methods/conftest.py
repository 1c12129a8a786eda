from functools import cache

import pytest

from nlsq_cli.compiler.problem import compile_problem
from nlsq_cli.spec.flags import Flags
from nlsq_cli.spec.loading import load


@pytest.fixture(scope="session")
def example(root):
    """The problem and the start of an example, such as "mgh/bd", with other values for its constants."""

    @cache
    def compiled(name, **constants):
        flags = Flags(constants=tuple(f"{key}={value}" for key, value in constants.items()))
        problem = compile_problem(load(str(root / "examples" / f"{name}.toml"), flags).spec)
        return problem.regression.problem, problem.start

    return compiled
