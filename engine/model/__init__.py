"""Observations, their noise and their losses, as transformations of the graph."""

from engine.model.losses import POISSON, robust_deviation
from engine.model.passes import Passes, Piece, Spread
from engine.model.regression import Regression
from engine.model.survey import MOST_TALL_UNKNOWNS, PIECE_ROWS, TALL_ROWS, in_pieces, surveyed
from engine.model.term import Term
from engine.model.whitened import whitening

__all__ = [
    "MOST_TALL_UNKNOWNS",
    "PIECE_ROWS",
    "POISSON",
    "TALL_ROWS",
    "Passes",
    "Piece",
    "Regression",
    "Spread",
    "Term",
    "in_pieces",
    "robust_deviation",
    "surveyed",
    "whitening",
]
