"""Sizes past which input is refused at once, rather than left to exhaust time or memory."""

MAX_NESTING = 100
"""Brackets, signs and powers inside one another."""
MAX_CHARACTERS = 1_000_000
"""One expression's text."""
MAX_NODES = 200_000
"""Operations in one block, with its definitions written out."""
MAX_DEFINITIONS = 5_000
"""Definitions in one problem."""
MAX_DERIVATIVE_NODES = 300_000
"""Uses of the chain rule in one block: about its operations, each counted once a parameter that it reads."""
MAX_LOOP_DEPTH = 8
"""Sums and products inside one another."""
MAX_TERMS = 20_000_000
"""Rows of a `for`, entries of a vector, and terms of a sum over all the rows that it differs in."""
