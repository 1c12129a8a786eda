"""Tell each data source which columns the problem seeks in it, before the file is opened."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from engine.expression import Expr, FreeNames, derivative
from nlsq_cli.spec.description import FITTED, BlockSpec, ProblemSpec
from nlsq_cli.spec.source import FILE_COLUMN, DataSource, Wanted


def with_wanted_columns(spec: ProblemSpec) -> ProblemSpec:
    """Blocks that share a source read one table, so their wants are pooled."""
    free = FreeNames(spec.definitions)
    wants: dict[DataSource, list[Wanted]] = {}
    for block in spec.blocks:
        if block.data:
            wants.setdefault(block.data.source, []).append(_wanted(block, spec, free))
    numerals = frozenset(_numerals(spec) if wants else ())
    told = {
        source: _with_file_column(
            replace(source, wanted=_pooled(own), numerals=numerals, takes_flags=not spec.label)
        )
        for source, own in wants.items()
    }
    return spec._replace(
        blocks=tuple(
            block._replace(data=block.data._replace(source=told[block.data.source])) if block.data else block
            for block in spec.blocks
        )
    )


def _wanted(block: BlockSpec, spec: ProblemSpec, free: FreeNames) -> Wanted:
    assert block.data
    mapped = block.data.columns
    known = {*spec.parameters, *spec.constants, *spec.definitions, block.loop and block.loop.text}
    in_sides = free(*block.sides)

    def columns() -> Iterator[str]:
        yield from in_sides if spec.declares_all else free(block.model.observed) if block.model else ()
        yield from (name for name in free(*block.noise) if name != FITTED or name in mapped)
        yield from free(*filter(None, [block.data and block.data.where]))
        yield from (each.per for name, each in spec.parameters.items() if each.per and name in in_sides)
        yield from (name for name in in_sides if name in mapped)

    sure = [name for name in columns() if name not in known and (name != "y" or not block.has_no_left_side)]
    # Only the data tell a rate from a quotient, and an observed state from one that is not.
    lefts = [each.model.observed for each in spec.blocks if each.model and derivative(each.model.observed)]
    spelt = [name.text for left in lefts for name in left.args]
    meant = [name[1:] for name in spelt]
    sure = [name for name in sure if name not in (*spelt, *meant)]
    sure += [name for name in meant if name in mapped] + [*filter(None, [spec.series])]
    others = [name for name in (*in_sides, *meant) if name not in known and name not in sure]
    return Wanted(tuple(mapped.get(name, name) for name in sure), tuple(others))


def _numerals(spec: ProblemSpec) -> Iterator[float]:
    pending: list[object] = [
        *(side for block in spec.blocks for side in block.sides),
        *spec.definitions.values(),
        *spec.constants.values(),
        *(each.start for each in spec.parameters.values() if each.fixed),
    ]
    while pending:
        item = pending.pop()
        if isinstance(item, int | float):
            yield abs(item)
        elif isinstance(item, Expr):
            pending += [abs(complex(item.text))] if item.kind == "number" else item.args


def _pooled(wants: Sequence[Wanted]) -> Wanted:
    return Wanted(
        tuple(dict.fromkeys(column for each in wants for column in each.columns)),
        tuple(dict.fromkeys(name for each in wants for name in each.candidates)),
    )


def _with_file_column(source: DataSource) -> DataSource:
    """One file gets that column too if it is asked for, since a pattern may match just one."""
    columns, candidates = source.wanted
    if FILE_COLUMN not in columns:
        return source
    wanted = Wanted(tuple(each for each in columns if each != FILE_COLUMN), (*candidates, FILE_COLUMN))
    return replace(source, wanted=wanted, files=source.files or ((source.file, source.file),))
