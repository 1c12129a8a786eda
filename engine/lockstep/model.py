"""One block's graph, evaluated for some of the fits of a stack."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import EPS, Array, Indices, Mask
from engine.box import Box
from engine.evaluation.rows import Rows
from engine.expression.derivatives import gradient, rounding_bound
from engine.expression.graph import CHAIN, COLUMN, ROW_AXIS, Node, constant, in_order
from engine.expression.indexing import LOOP, index_of, is_unknown, unknown
from engine.model.term import Term
from engine.starts.scalar_form import scalar_form
from engine.starts.shape import Shape

MOST_UNKNOWNS = 24
_ENTRIES_AT_ONCE = 16_384
"""Of one array, so that a pass stays in cache."""


class Data:
    """Columns of fits by rows, or of one row that all fits share. Rows not kept may hold anything."""

    def __init__(self, columns: Mapping[Hashable, Array], is_kept: Mask) -> None:
        self.fits, self.width = is_kept.shape
        self.rows, self.is_kept = Rows(self.width, columns), is_kept
        self.counts: Indices = is_kept.sum(axis=1)
        self.is_whole = bool(is_kept.all())

    def static(self, node: Node, fits: Indices) -> Array:
        """With one row if it is the same for all."""
        value = of_fits(self.rows.static([node])[0], fits)
        return np.broadcast_to(value, (len(value) if np.ndim(value) == 2 else 1, self.width))


def of_fits(value: Any, fits: Indices) -> Any:
    return value.take(fits, axis=0) if np.ndim(value) == 2 and len(value) > 1 else value


class Program:
    """A `Tape` is bound to its rows; this takes whichever fits are still running, a cacheful at a time."""

    def __init__(self, outputs: Sequence[Node]) -> None:
        self.outputs = outputs
        nodes = in_order(outputs, lambda node: not (node.is_static or is_unknown(node)))
        self._statics = [node for node in nodes if node.is_static]
        self._unknowns = [(node, index_of(node)) for node in nodes if is_unknown(node)]
        steps = [node for node in nodes if not (node.is_static or is_unknown(node))]
        last_reader = {arg: node for node in steps for arg in node.args} | dict.fromkeys(outputs)
        self._steps = [(node, {arg for arg in node.args if last_reader[arg] is node}) for node in steps]

    def lots(
        self, data: Data, fits: Indices, X: Array, is_careful: bool = True
    ) -> Iterator[tuple[slice, Array]]:
        """Outputs by fits by rows, zero in the rows that are not kept. The next lot overwrites them.

        A plain product for the chain rule is much faster, and the same wherever it does not give NaN.
        """
        statics, size = data.rows.static(self._statics), max(1, _ENTRIES_AT_ONCE // data.width)
        buffer = np.empty((len(self.outputs), min(size, len(fits)), data.width))
        for first in range(0, len(fits), size):
            lot = slice(first, first + size)
            values = {
                node: of_fits(each, fits[lot]) for node, each in zip(self._statics, statics, strict=True)
            }
            values.update((node, X[j, lot].copy()[:, None]) for node, j in self._unknowns)
            for node, spent in self._steps:
                kernel = node.operation.kernel if is_careful or node.operation is not CHAIN else np.multiply
                values[node] = kernel(*[values[arg] for arg in node.args])
                for arg in spent:
                    del values[arg]
            outputs = buffer[:, : len(fits[lot])]
            for index, node in enumerate(self.outputs):
                outputs[index] = values[node]
            if not data.is_whole:
                np.copyto(outputs, 0.0, where=~data.is_kept[fits[lot]])
            yield lot, outputs

    def values(self, data: Data, fits: Indices, X: Array) -> Array:
        values = np.empty((len(self.outputs), len(fits), data.width))
        for lot, outputs in self.lots(data, fits, X):
            values[:, lot] = outputs
        return values

    def gram(self, data: Data, fits: Indices, X: Array, is_careful: bool = False) -> Array:
        """The outputs' inner products."""
        size = len(self.outputs)
        G = np.empty((size, size, len(fits)))
        for lot, outputs in self.lots(data, fits, X, is_careful):
            for i in range(size):
                G[i, : i + 1, lot] = G[: i + 1, i, lot] = np.vecdot(outputs[i], outputs[: i + 1])
        if not is_careful and (again := np.flatnonzero(np.isnan(G).any(axis=(0, 1)))).size:
            G[..., again] = self.gram(data, fits[again], X[:, again], is_careful=True)
        return G


def linearized(root: Node, unknowns: Sequence[int]) -> Program:
    """Gives these columns of J, and then the value."""
    derivatives = gradient(root)
    return Program([*(derivatives.get(unknown(j).args[1], constant(0)) for j in unknowns), root])


class Graphs(NamedTuple):
    residual: Node
    """Weighted."""
    predicted: Node
    observed: Node
    scale: Node
    derived: Sequence[Node]


class Model:
    def __init__(self, graphs: Graphs, n: int, box: Box | None, absolute: bool) -> None:
        self.graphs, self.n, self.absolute, self.is_bounded = graphs, n, absolute, box is not None
        self.box = Box(*(side[:, None] for side in box or Box.unbounded(n)))
        self.linearization, self.residuals = linearized(graphs.residual, range(n)), Program([graphs.residual])
        self.derived = [linearized(root, range(n)) for root in graphs.derived]
        self.inputs = [node for node in in_order([graphs.predicted]) if node.operation is COLUMN]

    @classmethod
    def of(
        cls, term: Term, derived: Sequence[Node], n: int, box: Box | None, absolute: bool
    ) -> "Model | None":
        """None unless it is plain weighted least squares in a few unknowns, which all rows read alike."""
        observed = term.observed or constant(0)
        if term.loss or term.whitening is not None or not observed.is_static or not 0 < n <= MOST_UNKNOWNS:
            return None
        if term.observed and not observed.axes:
            return None
        roots = [term.weighted.root, term.predicted, observed, term.scale, *derived]
        nodes = in_order(roots)
        if any(node.axes & ROW_AXIS for node in nodes if node.operation is LOOP or is_unknown(node)):
            return None
        if any(node.axes > ROW_AXIS for node in nodes):
            form = scalar_form(roots, [Rows()] * len(roots), np.zeros(n), np.ones(n, dtype=bool))
            if form is None or not np.array_equal(form.members, np.arange(n)):
                return None
            roots = form.roots
            if any(node.axes > ROW_AXIS for node in in_order(roots)):
                return None
        residual, predicted, observed, scale, *derived = roots
        return cls(Graphs(residual, predicted, observed, scale, derived), n, box, absolute)

    @cached_property
    def shape(self) -> Shape:
        return Shape([self.graphs.residual], self.n)

    @cached_property
    def is_linear(self) -> Mask:
        return self.shape.linear(np.ones(self.n, dtype=bool))

    @cached_property
    def has_several_components(self) -> bool:
        """As two peaks or two decays are, and one peak on a baseline is not."""
        sets = [set(own) for own in self.shape.components(~self.is_linear)]
        is_small = (~self.is_linear).sum() <= 2 and self.shape.amplitudes(self.is_linear).sum() <= 1
        return not (is_small or sum(not any(own < other for other in sets) for own in sets) <= 1)

    def squares(self, data: Data, fits: Indices, X: Array) -> Array:
        squares: Array = self.residuals.gram(data, fits, X, is_careful=True)[0, 0]
        return squares

    def rounding(self, data: Data, fits: Indices, X: Array) -> Array:
        """The length of the residuals' rounding error, at most."""
        squares: Array = self._rounding.gram(data, fits, X, is_careful=True)[0, 0]
        return EPS / 2 * np.sqrt(squares)

    @cached_property
    def _rounding(self) -> Program:
        return Program([rounding_bound(self.graphs.residual)])
