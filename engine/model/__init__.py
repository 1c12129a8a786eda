"""Observations, their noise and their losses, as transformations of the graph."""

from engine.box import Box
from engine.model.losses import POISSON
from engine.model.passes import Passes, Piece
from engine.model.regression import Constraint, Regression
from engine.model.scales import robust_deviation
from engine.model.survey import PIECE_ROWS, in_pieces, surveyed
from engine.model.term import IS_POSITIVE, Following, Term
from engine.model.whitened import whitening

__all__ = [
    "IS_POSITIVE",
    "PIECE_ROWS",
    "POISSON",
    "Box",
    "Constraint",
    "Following",
    "Passes",
    "Piece",
    "Regression",
    "Term",
    "in_pieces",
    "robust_deviation",
    "surveyed",
    "whitening",
]
