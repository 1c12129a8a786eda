"""Which elements of which sources make up a virtual dataset. Source: HDF5's `H5Pset_virtual`."""

import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import h5py
import numpy as np
from numpy.typing import NDArray

from engine.errors import InputError
from nlsq_cli.data import limits

Indices: TypeAlias = NDArray[np.intp]
HoleFinder: TypeAlias = Callable[[Sequence[Indices]], NDArray[np.bool_]]
"""Given rising indices on each axis, tells for all their combinations whether the element has no value."""


class _Run(NamedTuple):
    """What a hyperslab picks on one axis: `count` blocks of `block` indices, `stride` apart."""

    start: int
    stride: int
    blocks: int
    block: int

    @property
    def is_endless(self) -> bool:
        return h5py.h5s.UNLIMITED in (self.blocks, self.block)

    @property
    def size(self) -> int:
        return self.blocks * self.block

    def until(self, length: int) -> "_Run":
        """An endless run, cut to the blocks that begin within a length."""
        if self.block == h5py.h5s.UNLIMITED:
            return _Run(self.start, 1, max(length - self.start, 0), 1)
        return (
            self._replace(blocks=max(-((self.start - length) // self.stride), 0)) if self.is_endless else self
        )

    def among(self, indices: Indices) -> tuple[Indices, Indices]:
        """Where its own stand among rising indices, and the how-manieth of its own each is."""
        stride = max(self.stride, self.block)
        first, stop = np.searchsorted(indices, [self.start, self.start + self.blocks * stride])
        block, within = np.divmod(indices[first:stop] - self.start, stride)
        own = np.flatnonzero(within < self.block)
        return first + own, block[own] * self.block + within[own]

    def at(self, ordinals: Indices) -> Indices:
        if self.block == h5py.h5s.UNLIMITED:
            return self.start + ordinals
        return self.start + ordinals // self.block * self.stride + ordinals % self.block


_Slab: TypeAlias = tuple[_Run, ...]


class Mapping(NamedTuple):
    """Elements of the source go to elements of the virtual dataset in C order, whatever the two shapes."""

    file_name: str
    path: str
    targets: list[_Slab]
    """More than one only for an irregular selection."""
    selection: Any
    """The source's."""

    def fill(
        self,
        holes: NDArray[np.bool_],
        indices: Sequence[Indices],
        shape: tuple[int, ...],
        inner: HoleFinder | None,
    ) -> None:
        """Put the holes of the source, which has this shape, in the place of what `holes` held."""
        sources = _slabs(self.selection, shape)
        is_whole = inner is None and all(_is_within(each, shape) for each in sources)
        wanted, held = (
            sum(math.prod(run.size for run in each) for each in own) for own in (self.targets, sources)
        )
        if held < wanted:
            raise InputError(
                f"its virtual source {self.file_name}:{self.path} has too few values; restore it"
            )
        if not is_whole and len(self.targets) + len(sources) > 2:
            raise InputError(f"its virtual source {self.file_name}:{self.path} was not written whole")
        for target in self.targets:
            found = [run.among(each) for run, each in zip(target, indices, strict=True)]
            places, ordinals = [each[0] for each in found], [each[1] for each in found]
            if all(map(len, places)):
                own = False if is_whole else _source_holes(target, ordinals, sources[0], shape, inner)
                holes[_mesh(places)] = own


def mappings(dataset: Any) -> Iterator[Mapping]:
    """A numbered series, with `%b` in its names, gives one for each member within the dataset's extent."""
    for source in dataset.virtual_sources():
        names = source.file_name, source.dset_name
        slabs = _slabs(source.vspace, dataset.shape)
        endless = [axis for slab in slabs for axis, run in enumerate(slab) if run.is_endless]
        slabs = [tuple(map(_Run.until, slab, dataset.shape)) for slab in slabs]
        if not (endless and any(_numbered(name, 0) != _numbered(name, 1) for name in names)):
            yield Mapping(_numbered(names[0], 0), _numbered(names[1], 0), slabs, source.src_space)
            continue
        slab, axis = slabs[0], endless[0]
        for number in range(slab[axis].blocks):
            run = slab[axis]._replace(start=slab[axis].start + number * slab[axis].stride, blocks=1)
            member = (*slab[:axis], run, *slab[axis + 1 :])
            yield Mapping(
                _numbered(names[0], number), _numbered(names[1], number), [member], source.src_space
            )


def find_source(file: Any, file_name: str) -> Path | None:
    """Looks where the library does, in its order."""
    name, folder = Path(file_name), Path(file.filename).parent
    places = [name] if name.is_absolute() else []
    name = Path(name.name) if name.is_absolute() else name
    for prefix in filter(None, os.environ.get("HDF5_VDS_PREFIX", "").split(os.pathsep)):
        places.append(Path(prefix.replace("${ORIGIN}", str(folder))) / name)
    places += [folder / name, name, Path(file.filename).resolve().parent / name]
    return next(filter(Path.is_file, places), None)


def _numbered(name: str, number: int) -> str:
    return re.sub("%[%b]", lambda code: "%" if code[0] == "%%" else str(number), name)


def _slabs(space: Any, shape: tuple[int, ...]) -> list[_Slab]:
    kind = space.get_select_type()
    if kind == h5py.h5s.SEL_NONE:
        return []
    if kind == h5py.h5s.SEL_ALL:
        return [tuple(_Run(0, 1, length, 1) for length in shape)]
    if space.is_regular_hyperslab():
        return [tuple(map(_Run, *space.get_regular_hyperslab()))]
    return [
        tuple(_Run(first, 1, last - first + 1, 1) for first, last in zip(*corners, strict=True))
        for corners in space.get_select_hyper_blocklist().tolist()
    ]


def _is_within(slab: _Slab, shape: tuple[int, ...]) -> bool:
    return all(
        not run.is_endless and run.start + (run.blocks - 1) * run.stride + run.block <= length
        for run, length in zip(slab, shape, strict=True)
    )


def _source_holes(
    target: _Slab, ordinals: list[Indices], source: _Slab, shape: tuple[int, ...], inner: HoleFinder | None
) -> NDArray[np.bool_]:
    """For the elements of the target that have these ordinals on each axis."""

    def holes(chosen: Sequence[Indices]) -> NDArray[np.bool_]:
        indices = [run.at(each) for run, each in zip(source, chosen, strict=True)]
        held = [each[each < length] for each, length in zip(indices, shape, strict=True)]
        found = np.ones([len(each) for each in indices], dtype=bool)
        found[tuple(slice(len(each)) for each in held)] = inner(held) if inner else False
        return found

    sizes = [run.size for run in target]
    # An endless source reaches as far as the target takes it.
    across = math.prod(run.size for run in source if not run.is_endless)
    own = [-(-math.prod(sizes) // across) if run.is_endless else run.size for run in source]
    if [size for size in own if size != 1] == [size for size in sizes if size != 1]:
        long = iter(each for each, size in zip(ordinals, sizes, strict=True) if size != 1)
        chosen = [np.arange(1) if size == 1 else next(long) for size in own]
        return holes(chosen).reshape([len(each) for each in ordinals])
    limits.check_values(math.prod(own), "read its sources instead")
    whole = holes([np.arange(size) for size in own]).ravel()[: math.prod(sizes)]
    return whole.reshape(sizes)[np.ix_(*ordinals)]


def _mesh(places: list[Indices]) -> tuple[Any, ...]:
    """As slices if they have no breaks, which is many times as fast."""
    if all(each[-1] - each[0] + 1 == len(each) for each in places):
        return tuple(slice(each[0], each[-1] + 1) for each in places)
    return np.ix_(*places)
