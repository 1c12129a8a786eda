"""The model language: text → syntax tree → graph → automatic differentiation."""

from engine.expression.functions import FUNCTIONS, NAMED_NUMBERS, SQRT
from engine.expression.graph import COLUMN, ROW_AXIS, Node, column, constant, in_order
from engine.expression.indexing import Vector, unknown
from engine.expression.limits import MAX_TERMS
from engine.expression.lowering import Lowering, Meaning, TextColumn, TextMatch
from engine.expression.names import FreeNames, Use, Uses
from engine.expression.source import ExpressionError, Span
from engine.expression.statements import Equation, parse_statements
from engine.expression.syntax import Expr, parse, parse_range
from engine.expression.tokens import is_name

__all__ = [
    "COLUMN",
    "FUNCTIONS",
    "MAX_TERMS",
    "NAMED_NUMBERS",
    "ROW_AXIS",
    "SQRT",
    "Equation",
    "Expr",
    "ExpressionError",
    "FreeNames",
    "Lowering",
    "Meaning",
    "Node",
    "Span",
    "TextColumn",
    "TextMatch",
    "Use",
    "Uses",
    "Vector",
    "column",
    "constant",
    "in_order",
    "is_name",
    "parse",
    "parse_range",
    "parse_statements",
    "unknown",
]
