"""`nlsq check`."""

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
    sigma: flags.Sigma = None,
    weights: flags.Weights = None,
    loss: flags.Loss = None,
    where: flags.Where = None,
    method: flags.Method = None,
    options: flags.Options = None,
) -> None:
    """Read and compile a problem, without fitting it.

    \b
      nlsq check decay.toml
      nlsq check "y = a*exp(-t/tau) + c" decay.csv

    Shows how the data were read, which names are columns and which parameters, and the cost at the start.
    """
    from nlsq_cli.report.inspection import show_check
    from nlsq_cli.running.fit import prepare
    from nlsq_cli.spec.flags import Flags

    job = prepare(spec, Flags.among(locals()))
    problem = job.problem
    problem.refuse_non_finite(problem.start, unless_movable=bool(problem.is_missing.any()))
    show_check(problem, job.setup.name, job.setup.storage_for(problem.regression.problem, problem.start))
