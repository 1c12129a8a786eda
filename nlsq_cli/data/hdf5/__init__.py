"""HDF5 files, with the conventions of NeXus, netCDF-4, MATLAB and pandas."""
