"""`nlsq check`."""

from engine.errors import InputError
from nlsq_cli.commands import flags


def check(
    spec: flags.Spec,
    data: flags.Data = None,
    starts: flags.Starts = None,
    start_from: flags.StartFrom = None,
    fixed: flags.Fixed = None,
    bounds: flags.Bounds = None,
    constants: flags.Constants = None,
    columns: flags.Columns = None,
    data_options: flags.DataOptions = None,
    sigma: flags.Sigma = None,
    weights: flags.Weights = None,
    loss: flags.Loss = None,
    where: flags.Where = None,
    method: flags.Method = None,
    options: flags.Options = None,
) -> None:
    """Read a problem or a data file, without fitting.

    \b
      nlsq check decay.toml
      nlsq check "y = a*exp(-t/tau) + c" decay.csv
      nlsq check decay.csv

    Shows how the data were read, which names are columns and which parameters, and the cost at the start.
    For a data file alone: its tables, columns and first rows, and what was skipped.
    """
    from nlsq_cli.spec.data_options import flagged_source
    from nlsq_cli.spec.flags import Flags
    from nlsq_cli.spec.loading import is_data

    given = Flags.among(locals())
    if data is None and is_data(spec):
        from nlsq_cli.report.survey import show_data

        if any(given._replace(data_options=None)):
            raise InputError(
                f"{spec} is a data file, which takes only -D; for other flags put a problem first"
            )
        show_data(flagged_source(spec, data_options))
        return

    from nlsq_cli.report.inspection import show_check
    from nlsq_cli.running.fit import prepare

    job = prepare(spec, given)
    problem = job.problem
    problem.refuse_non_finite(problem.start, unless_movable=bool(problem.is_missing.any()))
    show_check(problem, job.setup.name, job.setup.storage_for(problem.regression.problem, problem.start))
