"""The meaning of one cell of text: a number, a time, a gap or a label."""
