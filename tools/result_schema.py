"""The schema of a result in JSON."""

from engine.methods import Status
from nlsq_cli.analysis.result import STATES
from nlsq_cli.data.results import RESULT_FORMAT
from nlsq_cli.spec.schema import INTERVALS
from tools.shapes import (
    BOOLEAN,
    COUNT,
    DRAFT,
    NULL,
    TEXT,
    Schema,
    either,
    list_of,
    of_type,
    one_of,
    record,
    ref,
    said,
    table_of,
)

_FIGURE = of_type("number", "null")
_MATRIX = list_of(list_of(_FIGURE))


def _shaped(entry: Schema) -> Schema:
    return either(entry, list_of(entry), table_of(entry))


_ESTIMATE = {
    "value": _shaped(_FIGURE),
    "stderr": said("Null unless it is free and determined.", _shaped(of_type("number", "null", minimum=0))),
    "interval": said("95%. A null end is open.", _shaped(ref("interval"))),
}
_STATISTICS = {
    "cost": said("What was minimized: half of rss, of the robust loss or of the Poisson deviance.", _FIGURE),
    "rss": said("The weighted sum of squares.", _FIGURE),
    "rows": said("Residuals.", COUNT),
    "rank": said("Of the Jacobian, without parameters on a bound.", either(COUNT, NULL)),
    "dof": said("Rows less rank.", either(COUNT, NULL)),
    "residual_sd": said("The root of rss/dof.", _FIGURE),
    "r2": said("1 less rss over the observations' weighted sum of squares about their mean.", _FIGURE),
    "aic": said("D + 2 rank. D is rows log(rss/rows) with scaled errors, else twice the cost.", _FIGURE),
    "bic": said("D + rank log(rows).", _FIGURE),
    "errors": said("Whether standard errors were scaled by the residuals.", one_of(["absolute", "scaled"])),
    "loss_scale": said("Of the first block with a robust loss.", _FIGURE),
}
_COVARIANCE = {
    "names": said("Of the rows and columns.", list_of(TEXT)),
    "matrix": said("Null in the row and column of a parameter that is not free.", _MATRIX),
    "root": said("R, such that a determined quantity with the gradient g has the error |Rg|.", _MATRIX),
    "null_space": said("N: it is determined if |N(g*scales)| <= tolerance |g*scales|.", _MATRIX),
    "scales": said("See null_space. Zero for a parameter on a bound.", list_of(_FIGURE)),
    "tolerance": said("See null_space.", _FIGURE),
}
_SOLVER = {
    "method": TEXT,
    "options": said("Every option in force.", table_of(of_type("string", "number", "boolean", "null"))),
    "iterations": said("Accepted steps.", COUNT),
    "residual_evaluations": said("Searches and difference quotients included.", COUNT),
    "jacobian_evaluations": COUNT,
    "factorizations": COUNT,
    "gauss_newton_steps": said("Accepted steps that J'J made.", COUNT),
    "full_steps": said("Accepted steps that went to the model's minimum.", COUNT),
}
_BLOCK = {
    "number": said("Its place among the problem's blocks, from 1.", COUNT),
    "columns": said("The header or HDF5 path behind each name.", table_of(TEXT)),
    "scalars": said("The single numbers that it read from its data file.", table_of(_FIGURE)),
    "ranges": said("The least and the greatest fitted value of each input.", table_of(list_of(_FIGURE))),
    "noise": said("The standard deviation of a weighted residual; 1 with absolute errors.", _FIGURE),
}
_RESULT = {
    "format": {"const": RESULT_FORMAT},
    "status": one_of(map(str, Status)),
    "message": said("What decided the status.", TEXT),
    "parameters": said(
        "For a vector every field is a list, and for a per parameter an object by group.",
        table_of(record(_ESTIMATE | {"start": _shaped(_FIGURE), "state": _shaped(one_of(STATES))})),
    ),
    "derived": said("The definitions that read no column.", table_of(record(_ESTIMATE))),
    "statistics": record(_STATISTICS),
    "intervals": said("How the intervals were found.", one_of(INTERVALS)),
    "covariance": said(
        "Null above 200 unknowns, and where there are no errors.", either(NULL, record(_COVARIANCE))
    ),
    "minima": said(
        "The distinct ones that a search found, best first.",
        list_of(record({"cost": _FIGURE, "parameters": table_of(either(_FIGURE, list_of(_FIGURE)))})),
    ),
    "solver": record(_SOLVER),
    "warnings": list_of(record({"code": of_type("string", pattern="^[a-z]+(-[a-z]+)*$"), "message": TEXT})),
    "expectations": said("Whether each entry of [expect] holds.", table_of(BOOLEAN)),
    "inputs": said(
        "The data files, curves' files and included files.",
        list_of(record({"path": TEXT, "sha256": of_type("string", pattern="^[0-9a-f]{64}$")})),
    ),
    "blocks": said(
        "What predict needs of the data, for each block that has rows. "
        "A complex one has two, with the part re and im.",
        list_of(record(_BLOCK)),
    ),
    "problem": said(
        "The call as a problem file, less [solver], with every parameter declared and constants as numbers. "
        "An infinite bound is null.",
        of_type("object"),
    ),
}
_SPARSE_ROWS = record({"values": list_of(_FIGURE), "columns": list_of(COUNT), "starts": list_of(COUNT)})
_BLOCK_COVARIANCE = {
    "names": said("Of the rows of A and C.", list_of(TEXT)),
    "local": said("A, as compressed rows. The covariance is AA' + (CR)(CR)'.", _SPARSE_ROWS),
    "coupling": said("C, likewise.", _SPARSE_ROWS),
    "shared": said("R.", _MATRIX),
    "null_space": said("As in covariance, with a tolerance of 1e-6.", _MATRIX),
    "scales": _COVARIANCE["scales"],
}
_SYSTEM = {
    "observed": said("The states that are named like columns.", list_of(TEXT)),
    "labels": said("Of the series, if there are any.", either(list_of(TEXT), of_type("null"))),
    "first_times": said("Of each series.", list_of(_FIGURE)),
    "series": said("For each row that gives an input, its series, from 1.", list_of(_FIGURE)),
    "columns": said("The time and the inputs in those rows.", table_of(list_of(_FIGURE))),
    "tolerance": said("The relative tolerance of the integration.", _FIGURE),
}
_AT_TIMES = {
    "constraints": said(
        "Whether each is active, and its multiplier: how fast the cost falls as an inequality is relaxed, "
        "or as an equality's right side grows. With a `for` these are lists, and over groups objects.",
        table_of(record({"active": _shaped(BOOLEAN), "multiplier": _shaped(_FIGURE)})),
    ),
    "block_covariance": said(
        "Takes the place of covariance for a fit with many groups.", record(_BLOCK_COVARIANCE)
    ),
    "system": said("What predict needs of the data, for differential equations.", record(_SYSTEM)),
    "summaries": said("The value of each summary, such as max(y).", table_of(_FIGURE)),
}


def result_schema() -> Schema:
    return {
        "$schema": DRAFT,
        "title": "nlsq result",
        "description": "What `nlsq fit --json` prints. A figure that cannot be had is null. "
        "Later releases only add keys.",
        **record(_RESULT),
        "properties": _RESULT | _AT_TIMES,
        "definitions": {"interval": either(NULL, list_of(_FIGURE, minItems=2, maxItems=2))},
    }
