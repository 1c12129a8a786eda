"""Random points at which a model does something within the range of the data.

The graph is walked from the leaves up. A node hands its parent *handles*: ways to multiply its value, by
changing unknowns that nothing has set yet. The parent pulls one to meet a need of its own, and that gives an
unknown its role:

- the terms of a sum must be comparable, or cancel at some row: an amplitude, a half-way point, a location;
- the argument of `exp` and its kin must pass through 1 at some row: a width or a rate;
- the argument of `sin` must turn as often as the residuals do: a frequency;
- an exponent must be modest, and its base near 1.

Every size is thus taken from the data, so that units and offsets do not matter. The chances are empirical.
"""

from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Array, Mask
from engine.evaluation.block import Block
from engine.expression.graph import Node, Role
from engine.expression.indexing import index_of, is_unknown
from engine.starts import clues
from engine.starts.landscape import Landscape, Sample
from engine.starts.scalar_form import sketch
from engine.starts.shape import Shape, factors, terms


class _Use(Enum):
    """What a node's value is for, with the chance that a sum there is made to pass through zero."""

    ARGUMENT = 0.8
    RESIDUAL = 0.7
    DIVISOR = 0.1
    """Also a root's or logarithm's argument."""


class _Handle(NamedTuple):
    pull: Callable[[Array], None]
    """Multiplies the node by a factor for each draw."""
    versions: Mapping[int, int]
    """Of the unknowns that it changes. It is spent once something else has set one."""
    is_signed: bool


class Drawing:
    """Sets the open unknowns of the stack `X`, whose other entries stay."""

    def __init__(
        self, shape: Shape, X: Array, is_open: Mask, is_linear: Mask, rng: np.random.Generator
    ) -> None:
        self._shape, self._X, self._is_linear, self._rng = shape, X, is_linear, rng
        self._count = len(X)
        self._versions, self._open = np.where(is_open, 0, 1), set(np.flatnonzero(is_open).tolist())
        X[:, is_open] = self._spread(0.1, 10, (len(X), int(is_open.sum())))

    def through(self, sample: Sample, residuals: Array, wave: float = 0.0, at: Array | None = None) -> None:
        """`residuals` are those of the best fit so far, which is `at` a point.

        For a stack they are fits by rows, and each fit has an equal run of the draws.
        `wave` is the cycles of any wave in them, if that is known already.
        """
        self._sample, self._residuals, self._wave, self._at = sample, np.atleast_2d(residuals), wave, at
        self._each = self._count // len(self._residuals)
        self._visited: dict[Node, list[_Handle]] = {}
        self._offsets: dict[Node, tuple[Node, float, _Handle]] = {}
        self._handles(sketch(sample.root), _Use.RESIDUAL)

    def _handles(self, node: Node, use: _Use) -> list[_Handle]:
        if node not in self._visited:
            self._visited[node] = self._visit(node, use) if self._shape.reads[node] & self._open else []
        return [each for each in self._visited[node] if self._is_unspent(each)]

    def _visit(self, node: Node, use: _Use) -> list[_Handle]:
        operation, args = node.operation, node.args
        if is_unknown(node):
            return self._of_unknown(index_of(node))
        if node not in (parts := factors(node)):
            return self._product(node, parts, use)
        if node not in (parts := terms(node)):
            return self._sum(node, parts, use)
        match operation.role:
            case Role.POWER:
                return self._power(node, *args)
            case Role.LOGARITHM:
                return self._logarithm(node, args[0])
            case Role.EXPONENTIAL:
                return self._exponential(args[0], 1.0)
        self._meet_need(node, use)
        return []

    def _meet_need(self, node: Node, use: _Use) -> None:
        """For an operation whose own size cannot be set."""
        match node.operation.role, node.args:
            case Role.MEETING, (first, second):
                self._sum(node, {first: 1.0, second: -1.0}, _Use.ARGUMENT)
            case Role.LIKE_SIZES, args:
                self._like_sizes([arg for arg in args if arg.axes or not arg.is_static])
            case Role.PERIODIC, (angle,):
                self._periodic(angle)
            case Role.FRACTION, (fraction,):
                for handle in self._handles(fraction, _Use.DIVISOR)[:1]:
                    handle.pull(self._spread(0.6, 1) / self._anywhere(fraction))
            case role, args:
                for arg in args:
                    self._handles(arg, use) if role is Role.TRANSPARENT else self._through_one(arg, 0.75)

    def _of_unknown(self, index: int) -> list[_Handle]:
        def pull(factor: Array) -> None:
            self._X[:, index] *= np.where(np.isfinite(factor) & (factor != 0), factor, 1.0)
            self._versions[index] += 1

        return [] if self._versions[index] else [self._handle(pull, [index], is_signed=True)]

    def _product(self, node: Node, parts: Mapping[Node, float], use: _Use) -> list[_Handle]:
        handles = []
        for part in self._in_turn(parts):
            power = parts[part]
            own = _Use.DIVISOR if power < 0 or power % 1 else _Use.ARGUMENT if power > 1 else use
            handles += [
                _raised(each, power, keeps_sign=power % 2 == 1 and not node.operation.kink)
                for each in self._handles(part, own)
            ]
        return sorted(handles, key=lambda each: not self._is_linear[list(each.versions)].all())

    def _sum(self, node: Node, parts: Mapping[Node, float], use: _Use) -> list[_Handle]:
        handles: dict[Node, _Handle] = {}
        for part in self._in_turn(parts):
            self._handles(part, use)
        for part in self._in_turn(parts):
            taken = {index for each in handles.values() for index in each.versions}
            if free := [each for each in self._handles(part, use) if taken.isdisjoint(each.versions)]:
                handles[part] = free[0]
        if not handles:
            return []
        anchors = [part for part in parts if part not in handles]
        set_terms = anchors or [next(iter(handles))]
        total = np.sum([parts[part] * self._value(part) for part in set_terms], axis=0)
        for part, handle in handles.items():
            if part not in set_terms:
                value = parts[part] * self._value(part)
                factor = self._to_join(value, total, handle, use, is_offset=not part.axes)
                handle.pull(factor)
                total = total + factor[:, None] * value
            if not part.axes and handle.is_signed:
                self._offsets[node] = part, parts[part], handle
        if anchors and not node.axes and node in self._offsets:
            return [
                self._by_offset(node, lambda factor: (factor - 1) * self._value(node)[:, 0], is_signed=True)
            ]
        only_offsets_stay = use is _Use.ARGUMENT and node.axes and not any(part.axes for part in anchors)
        return [self._together(handles.values())] if not anchors or only_offsets_stay else []

    def _to_join(self, term: Array, total: Array, handle: _Handle, use: _Use, is_offset: bool) -> Array:
        """The factor that makes a term cancel the rest at some row, or just beyond them all, or match it."""
        ratios = -total / term
        matching = self._by_rank(np.abs(ratios), from_either_end=True) * self._spread(0.2, 5)
        if not handle.is_signed:
            return matching
        matching *= self._signs(0.75)
        rows = clues.bumps(ratios[:: self._each], self._residuals, self._each, self._rng)
        cancelling = ratios[np.arange(self._count), rows]
        low, high = ratios.min(axis=1), ratios.max(axis=1)
        if is_offset:
            gaps = np.abs(ratios - cancelling[:, None])
            nearest = np.minimum(np.where(gaps > 0, gaps, np.inf).min(axis=1), high - low)
            cancelling += nearest * self._rng.normal(0, 0.4, self._count)
            distance = (high - low) * self._spread(0.003, 10)
            beyond = np.where(self._happens(0.5), low - distance, high + distance)
            matching = np.where(self._happens(0.5) & (high > low), beyond, matching)
        # Terms that are alike in every row would cancel in all of them.
        may_cancel = (high > low) | (use is _Use.RESIDUAL)
        chance = use.value if is_offset else 0.6 * use.value + 0.1
        return np.where(self._happens(chance) & may_cancel, cancelling, matching)

    def _like_sizes(self, args: list[Node]) -> None:
        first, *others = self._in_turn(args)
        self._handles(first, _Use.ARGUMENT)
        for other in others:
            for handle in self._handles(other, _Use.ARGUMENT)[:1]:
                sizes = np.abs(self._value(first) / self._value(other))
                handle.pull(self._by_rank(sizes) * self._spread(0.3, 3))

    def _through_one(self, argument: Node, chance_of_plus: float) -> None:
        for handle in self._handles(argument, _Use.ARGUMENT)[:1]:
            handle.pull(self._signs(chance_of_plus if handle.is_signed else 1) / self._reach(argument))

    def _reach(self, argument: Node) -> Array:
        """About the size of an argument at some row; or of its change, for one that is far from zero."""
        sizes = np.abs(self._value(argument))
        if argument.axes:
            sizes -= sizes.min(axis=1, keepdims=True) * self._happens(0.5)[:, None]
        return self._by_rank(sizes) * self._spread(0.25, 4)

    def _exponential(self, argument: Node, log_base: float) -> list[_Handle]:
        own = self._handles(argument, _Use.ARGUMENT)
        self._through_one(argument, 0.7)
        if own and not argument.axes and own[0].is_signed:
            self._offsets.setdefault(argument, (argument, 1.0, own[0]))
        if argument not in self._offsets:
            return []
        return [self._by_offset(argument, lambda factor: np.log(np.abs(factor)) / log_base, is_signed=False)]

    def _by_offset(self, of_sum: Node, added: Callable[[Array], Array], is_signed: bool) -> _Handle:
        """A handle that works by adding to the term of a sum that is the same in every row."""
        term, sign, handle = self._offsets[of_sum]

        def pull(factor: Array) -> None:
            handle.pull(1 + added(factor) / (sign * self._value(term)[:, 0]))

        return self._handle(pull, handle.versions, is_signed)

    def _logarithm(self, node: Node, argument: Node) -> list[_Handle]:
        handle = self._near_one(argument)
        if handle is None or node.axes:
            return []

        def pull(factor: Array) -> None:
            handle.pull(self._value(argument)[:, 0] ** (factor - 1))

        return [self._handle(pull, handle.versions, is_signed=True)]

    def _power(self, node: Node, base: Node, exponent: Node) -> list[_Handle]:
        if base.is_static and not base.axes:
            return self._exponential(exponent, float(np.log(self._value(base)[0, 0])))
        if exponent.axes:
            self._through_one(exponent, 0.75)
            for handle in self._handles(base, _Use.DIVISOR)[:1]:
                handle.pull(np.exp(self._signs(0.5) / self._reach(exponent)) / self._anywhere(base))
            return []
        for handle in self._handles(exponent, _Use.DIVISOR)[:1]:
            size = self._spread(0.25, 5) / np.abs(self._value(exponent)[:, 0])
            handle.pull(size * self._signs(0.75 if handle.is_signed else 1))
        if (of_base := self._near_one(base)) is None:
            return []

        def pull(factor: Array) -> None:
            of_base.pull(np.abs(factor) ** (1 / self._value(exponent)[:, 0]))

        return [] if base.axes else [self._handle(pull, of_base.versions, is_signed=False)]

    def _near_one(self, node: Node) -> _Handle | None:
        for handle in self._handles(node, _Use.DIVISOR)[:1]:
            handle.pull(self._spread(0.5, 2) / self._anywhere(node))
            return handle
        return None

    def _periodic(self, angle: Node) -> None:
        for handle in self._handles(angle, _Use.ARGUMENT)[:1]:
            angles = self._value(angle)
            if not angle.axes:
                handle.pull(self._rng.uniform(-np.pi, np.pi, self._count) / angles[:, 0])
                return
            handle.pull(2 * np.pi * self._cycles(angle, angles) / np.ptp(angles, axis=1) * self._signs(0.85))

    def _cycles(self, angle: Node, angles: Array) -> Any:
        """Over the sample's range. All the rows go into the periodogram, since a sample of them is uneven."""
        if self._wave:
            return clues.near(np.full(self._count, self._wave), 0.2, self._rng)
        places, residuals, whole = angles[:: self._each], self._residuals, self._sample.whole
        spans = np.ptp(places, axis=1)
        if whole and self._at is not None:
            places = Block(angle, whole).values(self._X[:1])
            residuals = Block(self._sample.root, whole).values(self._at[None])
        found = [clues.cycles(*own, self._each, self._rng) for own in zip(places, residuals, strict=True)]
        return np.concatenate(found) * (spans / np.ptp(places, axis=1)).repeat(self._each)

    def _handle(self, pull: Callable[[Array], None], unknowns: Iterable[int], is_signed: bool) -> _Handle:
        return _Handle(pull, {index: int(self._versions[index]) for index in unknowns}, is_signed)

    def _together(self, handles: Iterable[_Handle]) -> _Handle:
        handles = list(handles)
        is_signed = all(each.is_signed for each in handles)

        def pull(factor: Array) -> None:
            for each in handles:
                each.pull(factor if is_signed else np.abs(factor))

        return self._handle(pull, (index for each in handles for index in each.versions), is_signed)

    def _is_unspent(self, handle: _Handle) -> bool:
        return all(self._versions[index] == version for index, version in handle.versions.items())

    def _in_turn(self, nodes: Iterable[Node]) -> list[Node]:
        """Those that meet the data come first, the deepest foremost: they have most to say of an unknown."""
        return sorted(nodes, key=lambda node: (not node.axes, -self._shape.heights[node]))

    def _value(self, node: Node) -> Array:
        """Draws by rows."""
        return self._sample.values(node, self._X)

    def _anywhere(self, node: Node) -> Array:
        values = self._value(node)
        return values[np.arange(self._count), self._rng.integers(values.shape[1], size=self._count)]

    def _by_rank(self, sizes: Array, from_either_end: bool = False) -> Array:
        """One of each draw's sizes. Half are even in the logarithm of rank, to reach narrow features."""
        ordered = np.sort(np.where(sizes > 0, sizes, np.inf), axis=1)
        usable, share = np.maximum(np.isfinite(ordered).sum(axis=1), 1), self._rng.random(self._count)
        ranks = np.where(self._happens(0.5), (usable + 1) ** share - 1, usable * share).astype(np.intp)
        if from_either_end:
            ranks = np.where(self._happens(0.5), ranks, usable - 1 - ranks)
        return np.asarray(ordered[np.arange(self._count), np.clip(ranks, 0, usable - 1)])

    def _spread(self, low: float, high: float, shape: tuple[int, int] | None = None) -> Array:
        return np.exp(self._rng.uniform(np.log(low), np.log(high), shape or self._count))

    def _happens(self, chance: float) -> Mask:
        return self._rng.random(self._count) < chance

    def _signs(self, chance_of_plus: float) -> Array:
        return np.where(self._happens(chance_of_plus), 1.0, -1.0)


def _raised(handle: _Handle, power: float, keeps_sign: bool) -> _Handle:
    is_signed = handle.is_signed and keeps_sign

    def pull(factor: Array) -> None:
        handle.pull(np.abs(factor) ** (1 / power) * (np.sign(factor) if is_signed else 1))

    return _Handle(pull, handle.versions, is_signed)


def drawn(
    landscape: Landscape, X: Array, is_drawn: Mask, is_linear: Mask, best: Array, rng: np.random.Generator
) -> Array:
    """Like the points X but for some unknowns, drawn within the bounds against the residuals at `best`.

    Those that are linear too only give the others their sizes. Several best points are one for each fit of a
    stack, which has an equal run of X.
    """
    X, fits = X.copy(), np.arange(len(np.atleast_2d(best)))
    samples = landscape.of_fits(fits.repeat(len(X) // len(fits))).samples
    plain = list(zip(samples, landscape.residuals(best), strict=True))
    sizes = [(each._replace(root=each.size), left) for each, left in plain if each.size]
    roots = [sketch(each.root) for each, _ in (*sizes, *plain)]
    shape = Shape(roots, landscape.shape.n) if sizes else landscape.shape
    # The sizes of a complex model give no negative values, so some draws do without them.
    first = len(X) // 4 if sizes and len(fits) == 1 else 0
    for own, walked in ((X[first:], [*sizes, *plain]), (X[:first], plain))[: 1 + (first > 0)]:
        drawing = Drawing(shape, own, is_drawn, is_linear, rng)
        for sample, residuals in walked:
            drawing.through(sample, residuals, at=best)
    X[:, is_drawn] = landscape.box.around(X, rng)[:, is_drawn]
    return X
