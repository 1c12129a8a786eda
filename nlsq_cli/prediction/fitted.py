"""A result file → the model as it was fitted."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Array
from engine.errors import InputError, located
from engine.expression import Expr, FreeNames, Meaning
from engine.inference import NORMAL_95, BlockFactors, Factors, coverage_95
from nlsq_cli.compiler.curves import with_curves
from nlsq_cli.compiler.parameters import Parameter, entry_name
from nlsq_cli.compiler.summaries import with_summaries
from nlsq_cli.compiler.values import meaning_of
from nlsq_cli.data.results import read_result
from nlsq_cli.prediction.block_covariance import block_factors
from nlsq_cli.prediction.states import FittedSystem, with_recorded_system
from nlsq_cli.spec.description import BlockSpec, ProblemSpec, SolverSpec
from nlsq_cli.spec.schema import describe


class FittedBlock(NamedTuple):
    number: int
    spec: BlockSpec
    predicted: Expr
    headers: dict[str, str]
    """Of the fitted data, by name."""
    scalars: dict[str, Array]
    """Of the fitted data file. They hold until new ones are given."""
    ranges: dict[str, tuple[float, float]]
    """Of the fitted inputs. A result of release 0.1 has none."""
    noise: float
    inputs: list[str]
    """The columns that the model's right side reads, those that tell groups apart first."""
    noise_inputs: list[str]
    """The further ones that sigma or the weights read."""
    part: str | None = None
    """Of a complex block: "re" or "im"."""
    convolves: bool = False
    drivers: Sequence[str] = ()
    """The inputs of its differential equations. The fit's hold until new ones are given."""
    reads_states: bool = False

    @property
    def variable(self) -> str | None:
        return self.spec.loop.text if self.spec.loop else None

    @property
    def names(self) -> list[str]:
        """All that a value can be given for."""
        return [
            *filter(None, [self.variable]),
            *self.inputs,
            *self.noise_inputs,
            *self.drivers,
            *self.scalars,
        ]


class Fitted(NamedTuple):
    status: str
    blocks: list[FittedBlock]
    """Those that have a `model`."""
    constants: dict[str, Array]
    definitions: Mapping[str, Expr]
    meanings: dict[str, Meaning]
    groups: dict[str, list[str]]
    free: list[str]
    """The parameters that were fitted."""
    rows: int
    x: Array
    factors: Factors | BlockFactors | None
    coverage_factor: float
    intervals: str
    files: list[str]
    """The data files that it was fitted to."""
    system: FittedSystem | None = None


def load_fitted(path: Path) -> Fitted:
    with located(str(path)):
        result = read_result(path)
        if "problem" not in result and path.suffix.lower() == ".csv":
            raise InputError("a CSV result holds no model; write the result as .json or .h5")
        try:
            return _fitted(result)
        except InputError:
            raise
        except (ArithmeticError, AssertionError, AttributeError, LookupError, TypeError, ValueError):
            raise InputError("part of this result is missing or altered; run `nlsq fit -o` again") from None


def _fitted(result: dict[str, Any]) -> Fitted:
    problem = dict(result["problem"])
    constants = {name: _numbers(value) for name, value in problem.pop("constants").items()}
    scalars = {
        name: float(value) for name, value in constants.items() if not value.ndim and np.isfinite(value)
    }
    spec = with_curves(describe(problem | {"constants": scalars}, "", True, SolverSpec("auto", {}, {})))
    spec = with_summaries(spec, {key: float(_numbers(result["summaries"][key])) for key in spec.summaries})
    groups = {
        each.per: list(result["parameters"][name]["value"])
        for name, each in spec.parameters.items()
        if each.per
    }
    system = None
    if "system" in result:
        spec = with_recorded_system(spec, result)
        system = FittedSystem.of(spec, result["system"])
        groups |= (
            {spec.system.series: system.labels}
            if spec.system and spec.system.series and system.labels
            else {}
        )
    parameters = _parameters(
        result["parameters"], spec, groups, (result.get("covariance") or {}).get("names", ())
    )
    free = [each for each in parameters if each.offset is not None]
    names = [
        entry_name(each.name, each.start, each.labels, j) for each in free for j in range(each.start.size)
    ]
    blocks = [block for record in result["blocks"] if (block := _block(record, spec))]
    if not blocks:
        raise InputError("there is nothing to predict: this problem has `expr` residuals, and no `model`")
    figures = result["statistics"]
    dof = int(figures.get("dof") or 0)
    return Fitted(
        status=str(result["status"]),
        blocks=blocks,
        constants=constants,
        definitions=spec.definitions,
        meanings={name: meaning_of(value) for name, value in constants.items()}
        | {each.name: each.meaning for each in parameters},
        groups=groups,
        free=[each.name for each in free],
        rows=int(figures["rows"]),
        x=np.concatenate([np.empty(0), *(each.start.ravel() for each in free)]),
        factors=_factors(result, names),
        coverage_factor=NORMAL_95
        if figures["errors"] == "absolute"
        else coverage_95(dof, figures.get("loss_scale") is not None),
        intervals=str(result["intervals"]),
        files=[str(each["path"]) for each in result["inputs"]],
        system=system,
    )


def _parameters(
    estimates: Mapping[str, Any],
    spec: ProblemSpec,
    groups: Mapping[str, list[str]],
    unknowns: Collection[str],
) -> list[Parameter]:
    """Each starts at its fitted value. A fixed one stays a constant, since an index may read it."""
    parameters, offset = [], 0
    for name, declared in spec.parameters.items():
        value, state, labels = (
            estimates[name]["value"],
            estimates[name]["state"],
            groups.get(declared.per or ""),
        )
        if labels:
            value, state = [value[label] for label in labels], list(state.values())
        start, is_fixed = _numbers(value), set(np.ravel(state)) == {"fixed"}
        is_fixed &= entry_name(name, start, labels, 0) not in unknowns  # as it is if constraints fixed it
        place = None if is_fixed else offset
        parameters.append(
            Parameter(name, start, np.isfinite(start), start, start, place, declared.per, labels)
        )
        offset += 0 if is_fixed else start.size
    return parameters


def _block(record: Mapping[str, Any], problem: ProblemSpec) -> FittedBlock | None:
    spec = [each for each in problem.blocks if each.sides][record["number"] - 1].of_part(
        part := record.get("part")
    )
    if spec.model is None:
        return None
    headers = {name: str(header) for name, header in record["columns"].items()}
    scalars = {name: _numbers(value).reshape(()) for name, value in record["scalars"].items()}
    ends = {name: _numbers(pair) for name, pair in record.get("ranges", {}).items()}
    ranges = {name: (float(low), float(high)) for name, (low, high) in ends.items()}

    def columns_in(*expressions: Expr | None) -> list[str]:
        names = FreeNames(problem.definitions)(*filter(None, expressions))
        pers = [per for name in names if name in problem.parameters and (per := problem.parameters[name].per)]
        return list(
            dict.fromkeys([*pers, *(name for name in names if name in headers and name not in scalars)])
        )

    inputs = list(dict.fromkeys([*filter(None, [spec.series]), *columns_in(spec.model.predicted)]))
    further = [name for name in columns_in(spec.sigma, spec.weights) if name not in inputs]
    noise = float(_numbers(record["noise"]))
    (free := FreeNames(problem.definitions))(spec.model.predicted)
    convolves = problem.reads_whole_table and "convolve" in free.called
    system = problem.system
    reads_states = bool(system and not free.called.isdisjoint(map(system.call, system.rates)))
    return FittedBlock(
        record["number"],
        spec,
        spec.model.predicted,
        headers,
        scalars,
        ranges,
        noise,
        inputs,
        further,
        part,
        convolves,
        [name for name in system.inputs if name not in (*inputs, *further)]
        if reads_states and system
        else [],
        reads_states,
    )


def _factors(result: Mapping[str, Any], names: list[str]) -> Factors | BlockFactors | None:
    """In the order of `names`, since a tool may have sorted the result's keys."""
    if not (covariance := result.get("covariance")):
        return block_factors(result["block_covariance"], names) if "block_covariance" in result else None
    order = [covariance["names"].index(name) for name in names]
    root, null_space = (_numbers(covariance[key]).reshape(-1, len(order)) for key in ("root", "null_space"))
    scales = _numbers(covariance["scales"])
    return Factors(root[:, order], null_space[:, order], scales[order], float(covariance["tolerance"]))


def _numbers(value: Any) -> Array:
    """NaN for null."""
    return np.array(value, dtype=float)
