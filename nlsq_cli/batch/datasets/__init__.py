"""Reading an input as data sets: the whole file, its groups of rows, or the slices of its arrays."""
