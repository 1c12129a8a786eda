"""Problem files and flags, turned into one validated description of a problem."""
