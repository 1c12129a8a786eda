"""Reading an input as data sets: the whole file, groups of rows, columns, or slices of arrays."""
