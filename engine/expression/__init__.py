"""The model language: text → syntax tree → graph → automatic differentiation."""

from engine.expression.complex_values import Complex, complex_column
from engine.expression.curves import CURVE_KINDS, CURVE_OUTSIDES, curve
from engine.expression.differential import derivative, refuse_other_derivatives
from engine.expression.functions import FUNCTIONS, NAMED_NUMBERS, SQRT, SUMMARIES, Function
from engine.expression.graph import COLUMN, ROW_AXIS, Node, column, constant, figure, in_order
from engine.expression.indexing import TABLE_ROW, Vector, unknown
from engine.expression.inlining import Inliner, UserFunction, rewritten
from engine.expression.limits import MAX_DEGREE, MAX_STATES, MAX_TERMS
from engine.expression.lowering import (
    OF_TWO_PARTS,
    PARTS,
    Lowering,
    Meaning,
    TextColumn,
    TextMatch,
    function_calls,
)
from engine.expression.names import FreeNames, Use, Uses
from engine.expression.shapes import Shape, library
from engine.expression.source import ExpressionError, Span
from engine.expression.statements import Equation, is_right_side, parse_statements
from engine.expression.syntax import Expr, Supplied, parse, parse_range
from engine.expression.tokens import is_name

__all__ = [
    "COLUMN",
    "CURVE_KINDS",
    "CURVE_OUTSIDES",
    "FUNCTIONS",
    "MAX_DEGREE",
    "MAX_STATES",
    "MAX_TERMS",
    "NAMED_NUMBERS",
    "OF_TWO_PARTS",
    "PARTS",
    "ROW_AXIS",
    "SQRT",
    "SUMMARIES",
    "TABLE_ROW",
    "Complex",
    "Equation",
    "Expr",
    "ExpressionError",
    "FreeNames",
    "Function",
    "Inliner",
    "Lowering",
    "Meaning",
    "Node",
    "Shape",
    "Span",
    "Supplied",
    "TextColumn",
    "TextMatch",
    "Use",
    "UserFunction",
    "Uses",
    "Vector",
    "column",
    "complex_column",
    "constant",
    "curve",
    "derivative",
    "figure",
    "function_calls",
    "in_order",
    "is_name",
    "is_right_side",
    "library",
    "parse",
    "parse_range",
    "parse_statements",
    "refuse_other_derivatives",
    "rewritten",
    "unknown",
]
