"""Priors: what is known of a parameter beforehand, as one more residual."""

from collections.abc import Iterator

from engine.errors import InputError
from engine.expression import Vector, parse, parse_range
from nlsq_cli.compiler.blocks import CompiledBlock, Scope, compile_block
from nlsq_cli.compiler.parameters import Layout
from nlsq_cli.spec.description import BlockSpec, ProblemSpec


def prior_blocks(
    spec: ProblemSpec, layout: Layout, scope: Scope, is_absolute: bool
) -> Iterator[CompiledBlock]:
    """A vector has a row for each entry, and a fixed parameter none."""
    for parameter in layout.free:
        name, declared = parameter.name, spec.parameters.get(parameter.name)
        if not (declared and declared.prior):
            continue
        place = f"parameters.{name}.prior"
        if not (is_absolute and all(block.has_absolute_errors for block in spec.blocks)):
            raise InputError(
                f"{place}: its standard deviation is absolute, so the data need absolute errors too; "
                'give sigma, covariance or loss = "poisson", and no scale_errors'
            )
        mean, deviation = (float(scope.constants.value(each)) for each in declared.prior)
        if not deviation > 0:
            raise InputError(f"{place}: the standard deviation must be positive, not {deviation:g}")
        is_vector, size, index = parameter.start.ndim > 0, parameter.start.size, "j" if name == "i" else "i"
        block = BlockSpec(
            model=None,
            expr=parse(f"{name}{f'[{index}]' * is_vector} - {mean!r}", place),
            loop=parse_range(f"{index} = 1..{size}", place) if is_vector else None,
            sigma=parse(repr(deviation), place),
            weights=None,
            data=None,
            loss=None,
            loss_scale=None,
            sigma_x={},
            covariance=None,
        )
        meaning = Vector.of_unknowns(size, parameter.offset or 0) if is_vector else parameter.meaning
        (compiled,) = compile_block(block, None, scope._replace(meanings={name: meaning}), None, 0)
        yield compiled._replace(notes=["a prior"])
