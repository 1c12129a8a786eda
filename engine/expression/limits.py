"""Sizes past which input is refused at once, rather than left to exhaust time or memory."""

MAX_NESTING = 100
"""Brackets, signs and powers inside one another."""
MAX_CHARACTERS = 1_000_000
"""One expression's text."""
MAX_TOKENS = 100_000
"""Numbers, names and symbols in one expression."""
MAX_STATEMENTS = 1_000
"""Statements in one model."""
MAX_STATES = 200
"""Differential equations in one system."""
MAX_NODES = 200_000
"""Operations in one block, with its definitions written out."""
MAX_DEFINITIONS = 1_000
"""Definitions in one problem."""
MAX_DERIVATIVE_NODES = 300_000
"""Uses of the chain rule in one block: about its operations, each counted once a parameter that it reads."""
MAX_LOOP_DEPTH = 8
"""Sums and products inside one another."""
MAX_INTEGRAL_DEPTH = 2
"""Integrals inside one another. Each multiplies the work by 30 to 1,000."""
MAX_BOUND_DEPTH = 3
"""Roots and integrals inside one another."""
MAX_MOVING_CUTS = 6
"""Corners and jumps of an integrand that move with the parameters. Each doubles the size of its graph."""
MAX_WRITTEN_TERMS = 1_000
"""Terms of a sum that must be written out, as one inside an integral is."""
MAX_DEGREE = 100
"""Of the shape `polynomial`."""
MAX_TERMS = 20_000_000
"""Rows of a `for`, entries of a vector, and the terms of a sum that are held in memory at one time."""
MAX_STREAMED_TERMS = 1_000_000_000
"""Terms of a sum over all the rows, where they are computed a block of rows at a time."""
