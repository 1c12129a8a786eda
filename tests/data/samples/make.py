"""Write the sample files in this folder with the libraries whose formats they show.

Needs pandas, tables, netCDF4, xarray, nexusformat, hdf5storage, XlsxWriter, xlwt and odfpy,
which nlsq does not. Given names, it writes only those files.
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
import xlwt
from nexusformat import nexus
from odf import opendocument, style, table, text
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
    with xlsxwriter.Workbook("uncalculated.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "single", "array", "zero"])
        for row in (1, 2, 3):
            sheet.write_row(row, 0, [row, 7, 7, 0])
        sheet.write_formula(2, 1, "=A3/4")
        sheet.write_array_formula(1, 2, 3, 2, "{=A2:A4*2}")


KINDS = ["run", "x", "y", "when", "lasted", "on", "ratio"]
"""Both older workbooks hold one table with these columns, after a hidden sheet."""


def write_xls():
    book = xlwt.Workbook()
    hidden, sheet = book.add_sheet("Hidden"), book.add_sheet("Data")
    hidden.write(0, 0, 1)
    hidden.visibility = 1
    for column, name in enumerate(KINDS):
        sheet.write(0, column, name)
    sheet.write_merge(1, 2, 0, 0, "#16")
    for row in (1, 2):
        sheet.write(row, 1, row)
        sheet.write(row, 2, row / 3)
        sheet.write(row, 3, datetime.datetime(1970, 1, row, 12), xlwt.easyxf(num_format_str="d/m/yy h:mm"))
        sheet.write(row, 4, (0.0003, 129_600)[row - 1] / 86_400, xlwt.easyxf(num_format_str="h:mm:ss"))
        sheet.write(row, 5, row == 1)
    sheet.write(1, 6, 0.5)
    sheet.row(2).set_cell_error(6, "#DIV/0!")
    book.save("kinds.xls")


def write_ods():
    def cell(shown="", **attributes):
        element = table.TableCell(**attributes)
        element.addElement(text.P(text=shown))
        return element

    def add_sheet(rows, **attributes):
        book.spreadsheet.addElement(sheet := table.Table(**attributes))
        for cells in rows:
            sheet.addElement(row := table.TableRow())
            for each in [*cells, table.TableCell(numbercolumnsrepeated=16_000)]:
                row.addElement(each)
        sheet.addElement(table.TableRow(numberrowsrepeated=1_000_000))

    book = opendocument.OpenDocumentSpreadsheet()
    book.automaticstyles.addElement(hidden := style.Style(name="hidden", family="table"))
    hidden.addElement(style.TableProperties(display="false"))
    add_sheet([[cell(valuetype="float", value=1)]], name="Hidden", stylename=hidden)
    rows = [
        [
            cell("#16", valuetype="string", numberrowsspanned=2) if row == 1 else table.CoveredTableCell(),
            cell(valuetype="float", value=row),
            cell("0.3", valuetype="float", value=row / 3),
            cell(valuetype="date", datevalue=f"1970-01-0{row}T12:00:00"),
            cell(valuetype="time", timevalue=("PT00H00M00.0003S", "PT36H00M00S")[row - 1]),
            cell(valuetype="boolean", booleanvalue=row == 1),
            cell(valuetype="float", value=0.5) if row == 1 else cell("#DIV/0!", valuetype="float", value=0),
        ]
        for row in (1, 2)
    ]
    add_sheet([[cell(name, valuetype="string") for name in KINDS], *rows], name="Data")
    book.save("kinds.ods")


with TemporaryDirectory() as scratch, chdir(scratch):
    for write in (
        write_pandas,
        write_pandas_dates,
        write_records,
        write_netcdf,
        write_nexus,
        write_matlab,
        write_workbook,
        write_xls,
        write_ods,
    ):
        write()
    # Compressed, because pandas reserves a megabyte even for three rows.
    for path in map(Path, sys.argv[1:]) if sys.argv[1:] else Path().iterdir():
        (HERE / f"{path.name}.xz").write_bytes(lzma.compress(path.read_bytes()))
