"""Sizes past which a system is refused at once, or an integration is given up."""

MAX_EQUATIONS = 2_000
"""States and sensitivities of one series. A stiff step factorizes a dense matrix of this order."""
MAX_OPERATIONS = 100_000
"""In the rates of the states and their sensitivities, with sums written out."""
MAX_RATE_CALLS = 500_000
"""Evaluations of the rates along one series, about two a step, beside `CALLS_A_RESTART`."""
CALLS_A_RESTART = 300
"""What each jump, switch and knot of a forcing adds to that."""
MAX_SWITCHES = 10_000
"""Times at which one switch turns, along one series."""


class GaveUp(Exception):
    """The solution has blown up, or needs more steps than are allowed."""
