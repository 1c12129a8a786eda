"""Classic netCDF and MAT-files of level 5, through SciPy.

Each is copied in memory to the HDF5 form that followed it, and read as that, so that both have one meaning.
"""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import h5py
import numpy as np

from nlsq_cli.data import limits
from nlsq_cli.data.content import Content, Format
from nlsq_cli.data.faults import parsing, reading
from nlsq_cli.data.hdf5 import level5, matlab, netcdf
from nlsq_cli.data.hdf5.table import Hdf5Table
from nlsq_cli.data.table import Selector
from nlsq_cli.data.typed import text_of
from nlsq_cli.spec.source import DataSource

_ATTRIBUTE = "@"
_TO_NEWER_MAT = "save it again with `save -v7.3`"


class OlderTable(Hdf5Table):
    def __init__(self, content: Content, kind: Format, source: DataSource, along: int | None) -> None:
        self._original = content
        name, copy, remedy = {
            Format.NETCDF: ("classic netCDF", _copy_netcdf, "convert it with `nccopy -k nc4`"),
            Format.MATLAB: ("MAT level 5", _copy_matlab, _TO_NEWER_MAT),
        }[kind]
        with content.open() as stream:
            limits.check_unpacked(stream.seek(0, io.SEEK_END), remedy)
            stream.seek(0)
            whole = stream.read()
        # Only the later layout has room for a large attribute.
        with parsing(name), h5py.File(image := io.BytesIO(), "w", libver="latest") as file:
            copy(whole, file)
        super().__init__(Content(content.label, image.getvalue()), source, along)
        self.notes[0] = self.notes[0].replace("HDF5", name, 1)

    def length(self, selectors: Sequence[Selector]) -> None:
        """All is in memory already, so there is nothing to gain from reading in parts."""

    def sha256(self) -> str:
        with reading(self.label):
            return self._original.sha256()


def _copy_netcdf(whole: bytes, file: Any) -> None:
    from scipy.io import netcdf_file

    class Classic(netcdf_file):  # type: ignore[misc]
        def _read_att_array(self) -> dict[str, Any]:
            # SciPy makes Python attributes of these, so one called `data` or `mode` would replace its own.
            return {_ATTRIBUTE + name: value for name, value in super()._read_att_array().items()}

    def copy_attributes(owner: Any, node: Any) -> None:
        for name, value in vars(owner).items():
            if name.startswith(_ATTRIBUTE):
                node.attrs[_utf8(name[1:])] = np.bytes_(value) if isinstance(value, bytes) else value

    with Classic(io.BytesIO(whole)) as classic:
        copy_attributes(classic, file)
        for name, variable in classic.variables.items():
            values = variable.data
            growth = {"maxshape": (None, *values.shape[1:])} if variable.isrec else {}
            dataset = file.create_dataset(_utf8(name), data=values, **growth)
            copy_attributes(variable, dataset)
            dataset.attrs[netcdf.CLASSIC_DIMENSIONS] = [_utf8(each) for each in variable.dimensions]


def _utf8(name: str) -> str:
    """Names are UTF-8, which SciPy takes for Latin-1."""
    return text_of(name.encode("latin-1"))


def _copy_matlab(whole: bytes, file: Any) -> None:
    from scipy.io import loadmat

    # It warns of names that come twice, as those of MATLAB's objects do.
    with warnings.catch_warnings(action="ignore"):
        variables = loadmat(io.BytesIO(level5.checked(whole, _TO_NEWER_MAT)))
    _copy_variables({name: each for name, each in variables.items() if not name.startswith("__")}, file)


def _copy_variables(variables: Mapping[str, Any], group: Any) -> None:
    for name, value in variables.items():
        kind = _matlab_class(value)
        if kind == "struct":
            _copy_variables(
                {field: value.flat[0][field] for field in value.dtype.names}, group.create_group(name)
            )
            continue
        # What holds no plain numbers is kept as a name, to be refused if it is used.
        dataset = group.create_dataset(name, data=value.T if kind == "double" else 0)
        dataset.attrs[matlab.CLASS] = kind
        if kind == "double" and not value.size:
            dataset.attrs[matlab.EMPTY] = 1


def _matlab_class(value: Any) -> str:
    """With "double" for numbers of any type."""
    if type(value) is not np.ndarray:
        return "sparse matrix" if hasattr(value, "nnz") else "object"
    if value.dtype.names:
        return "struct" if value.size == 1 else "array of structs"
    return {"U": "char", "O": "cell"}.get(value.dtype.kind, "double")
