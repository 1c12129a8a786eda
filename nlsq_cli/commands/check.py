"""`nlsq check`."""

from typing import TYPE_CHECKING

from engine.errors import InputError
from nlsq_cli.commands import flags

if TYPE_CHECKING:
    from nlsq_cli.spec.flags import Flags


@flags.describing_a_problem
def check(spec: flags.Spec, data: flags.Data = None, *, given: "Flags") -> None:
    """Read a problem or a data file, without fitting.

    \b
      nlsq check decay.toml
      nlsq check "y = a*exp(-t/tau) + c" decay.csv
      nlsq check decay.csv

    Shows how the data were read, which names are columns and which parameters, and the cost at the start.
    For a data file alone: its tables, columns and first rows, and what was skipped.
    """
    from nlsq_cli.spec.data_options import flagged_source
    from nlsq_cli.spec.loading import is_data

    if not data and is_data(spec):
        from nlsq_cli.report.survey import show_data

        if any(given._replace(data_options=None)):
            raise InputError(
                f"{spec} is a data file, which takes only -D; for other flags put a problem first"
            )
        show_data(flagged_source(spec, given.data_options))
        return

    from nlsq_cli.report.inspection import show_check
    from nlsq_cli.running.fit import prepare

    job = prepare(spec, flags.with_data(given, data))
    problem = job.problem
    problem.refuse_non_finite(problem.start, unless_movable=bool(problem.is_missing.any()))
    show_check(problem, job.setup)
