"""Sizes past which input is refused at once, rather than left to exhaust time or memory."""

MAX_NESTING = 100
"""Brackets, signs and powers inside one another."""
MAX_CHARACTERS = 1_000_000
"""One expression's text."""
MAX_TOKENS = 100_000
"""Numbers, names and symbols in one expression."""
MAX_STATEMENTS = 1_000
"""Statements in one model."""
MAX_NODES = 200_000
"""Operations in one block, with its definitions written out."""
MAX_DEFINITIONS = 1_000
"""Definitions in one problem."""
MAX_DERIVATIVE_NODES = 300_000
"""Uses of the chain rule in one block: about its operations, each counted once a parameter that it reads."""
MAX_LOOP_DEPTH = 8
"""Sums and products inside one another."""
MAX_TERMS = 20_000_000
"""Rows of a `for`, entries of a vector, and the terms of a sum that are held in memory at one time."""
MAX_STREAMED_TERMS = 1_000_000_000
"""Terms of a sum over all the rows, where they are computed a block of rows at a time."""
