"""Delimited text: from bytes (`scan`) to `rows`, the table among them (`dialect`) and its `body`."""
