"""A compiled problem and its solution → a result."""
