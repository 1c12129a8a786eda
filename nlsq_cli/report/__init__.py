"""Results → the terminal and files. Nothing here knows how they were obtained."""
