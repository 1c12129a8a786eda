"""Very many rows and few unknowns. J is never stored: each pass reduces [J r] to a small triangle."""
