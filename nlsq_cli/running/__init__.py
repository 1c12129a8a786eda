"""Taking a problem from its description to its result: once, or many times over."""
