"""Write the sample files in this folder with the libraries whose formats they show.

Needs pandas, tables, netCDF4, xarray, nexusformat, hdf5storage and XlsxWriter, which nlsq does not.
Given names, it writes only those files.
"""

import datetime
import lzma
import sys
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
from scipy.io import savemat

HERE = Path(__file__).resolve().parent
FREQUENCIES = ("Y-JUN", "Q-FEB", "2M", "W-SUN", "W-WED", "B", "D", "min", "ns")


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


def write_pandas_dates():
    """Each period is the one that holds 6 March 2024."""
    days = pd.Index([datetime.date(1970, 1, 2), datetime.date(2001, 9, 9)], name="t")
    periods = {each: pd.PeriodIndex(["2024-03-06", None], freq=each, name="t") for each in FREQUENCIES}
    for layout in ("fixed", "table"):
        for number, index in enumerate([days, *periods.values()]):
            frame = pd.DataFrame({"y [-]": [1.0, 2.0], "on": [True, False]}, index=index)
            frame = frame.assign(column=index) if number else frame
            frame.to_hdf("pandas-dates.h5", key=f"{layout}{number}", format=layout, index=False)
    pd.DataFrame(periods).to_parquet("pandas-periods.parquet")


def write_records():
    """The same content in each of netCDF's layouts."""
    for name, layout in (
        ("records.nc", "NETCDF4"),
        ("cdf1.nc", "NETCDF3_CLASSIC"),
        ("cdf2.nc", "NETCDF3_64BIT"),
    ):
        with netCDF4.Dataset(name, "w", format=layout) as file:
            file.setncatts({"mode": 7, "title": ""})
            for dimension, length in ("row", None), ("letters", 3), ("v", 2), ("u", 2):
                file.createDimension(dimension, length)
            file.createVariable("θ", "f8", "row")[:] = [1, 2, 3]
            file.createVariable("short", "i4", "row")[:2] = [4, 5]
            unfilled = file.createVariable("unfilled", "i2", "row", fill_value=False)
            unfilled[:] = np.ma.array([6, 0, 8], mask=[0, 1, 0])
            packed = file.createVariable("packed", "i2", "row")
            packed.setncatts({"scale_factor": np.float32(0.25), "valid_range": np.float32([0, 100])})
            packed[:] = [100, 50, 101]
            wells = np.array([b"A01", b"B \0", b"C\0x"]).view("S1").reshape(3, 3)
            file.createVariable("well", "S1", ("row", "letters"))[:] = wells
            file.createVariable("kind", "S1", "row")[:] = np.array([b"p", b"q", b"p"])
            file.createVariable("z", "f4", ("v", "u"))[:] = [[1, 2], [3, 4]]
            file.createVariable("v", "f8", "v")[:] = [10, 20]
            file.createVariable("u", "f8", "u")[:] = [0.1, 0.2]
            file["u"].setncattr("data", [8.0, 9.0])
    times = pd.to_datetime(["2024-03-01 00:00", None, "2024-03-01 05:00"])
    xr.Dataset({"t": ("row", times), "lag": ("row", times - times[0])}).to_netcdf("xarray-times.nc")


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
    savemat("matlab-v6.mat", variables)
    savemat("matlab-v7.mat", variables, do_compression=True)


def write_workbook():
    with xlsxwriter.Workbook("formulas.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "y"])
        for row in (1, 2):
            sheet.write(row, 0, row)
            sheet.write_formula(row, 1, f"=A{row + 1}/4", value=row / 4)


with TemporaryDirectory() as scratch, chdir(scratch):
    for write in (
        write_pandas,
        write_pandas_dates,
        write_records,
        write_netcdf,
        write_nexus,
        write_matlab,
        write_workbook,
    ):
        write()
    # Compressed, because pandas reserves a megabyte even for three rows.
    for path in map(Path, sys.argv[1:]) if sys.argv[1:] else Path().iterdir():
        (HERE / f"{path.name}.xz").write_bytes(lzma.compress(path.read_bytes()))
