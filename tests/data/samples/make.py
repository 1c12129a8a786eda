"""Write the sample files in this folder with the libraries whose formats they show.

Needs pandas, tables, netCDF4, xarray, nexusformat, hdf5storage and XlsxWriter, which nlsq does not.
"""

import lzma
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import hdf5storage
import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
import xlsxwriter
from nexusformat import nexus

HERE = Path(__file__).resolve().parent


def write_pandas():
    frame = pd.DataFrame(
        {
            "t": [0.5, 1.5, 2.5],
            "Signal (V)": [8.0, np.nan, 2.0],
            "n": [1, 2, 3],
            "well": ["A1", "B2", None],
            "when": pd.to_datetime(["2001-09-09 01:46:40", None, "1970-01-02 00:00:00"]),
            "lag": pd.to_timedelta([1, 2, 90], unit="s"),
        },
        index=pd.Index([10, 20, 30], name="run"),
    )
    kinds = frame.assign(kind=pd.Categorical(["low", "high", "low"]), dose=pd.Categorical([5.0, 0.5, None]))
    frame.to_hdf("pandas-fixed.h5", key="frame", mode="w")
    kinds.to_hdf("pandas-table.h5", key="frame", mode="w", format="table", data_columns=["n"])
    frame["t"].to_hdf("pandas-series.h5", key="series", mode="w")
    frame.set_index(["well", "n"])[["t"]].to_hdf("pandas-levels.h5", key="runs/first", mode="w")
    kinds.to_parquet("pandas.parquet")


def write_netcdf():
    with netCDF4.Dataset("netcdf4.nc", "w") as file:
        file.gain = 2.5
        file.createDimension("row", 4)
        packed = file.createVariable("packed", "i2", "row", fill_value=-99)
        packed.scale_factor, packed.add_offset = 0.5, 100.0
        packed[:] = np.ma.array([101.0, 102.5, 0, 99.0], mask=[0, 0, 1, 0])
        file.createVariable("unwritten", "f4", "row")[:2] = [1, 2]
        ranged = file.createVariable("ranged", "f8", "row")
        ranged.valid_range = [0.0, 10.0]
        ranged[:] = [-1, 0, 10, 11]
    image = xr.DataArray([[1.0, 2.0], [3.0, 4.0]], coords={"v": [10.0, 20.0], "u": [0.1, 0.2]}, name="z")
    image.to_netcdf("xarray.nc")


def write_nexus():
    axes = [nexus.NXfield([10.0, 20.0], name="v"), nexus.NXfield([0.1, 0.2], name="u")]
    root = nexus.NXroot(nexus.NXentry(nexus.NXdata(nexus.NXfield([[1.0, 2.0], [3.0, 4.0]], name="z"), axes)))
    root["entry/data"].set_default()
    root.save("nexus.nxs", "w")


def write_matlab():
    variables = {
        "t": np.array([1.0, 2.0, 3.0]),
        "M": np.array([[1.0, 10.0], [2.0, 20.0], [3.0, 30.0]]),
        "gain": 2.5,
        "title": "abc",
        "nothing": np.zeros((0, 3)),
        "run": {"y": np.array([[4.0], [5.0], [6.0]])},
    }
    hdf5storage.savemat("matlab.mat", variables, store_python_metadata=False)


def write_workbook():
    with xlsxwriter.Workbook("formulas.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "y"])
        for row in (1, 2):
            sheet.write(row, 0, row)
            sheet.write_formula(row, 1, f"=A{row + 1}/4", value=row / 4)


with TemporaryDirectory() as scratch, chdir(scratch):
    for write in (write_pandas, write_netcdf, write_nexus, write_matlab, write_workbook):
        write()
    # Compressed, because pandas reserves a megabyte even for three rows.
    for path in Path().iterdir():
        (HERE / f"{path.name}.xz").write_bytes(lzma.compress(path.read_bytes()))
