"""The schema of what `nlsq select` writes as JSON."""

from nlsq_cli.data.results import RESULT_FORMAT
from nlsq_cli.rivals.ranking import CRITERIA
from nlsq_cli.rivals.verdict import FIRMNESS
from tools.result_schema import result_schema
from tools.shapes import (
    COUNT,
    DRAFT,
    NULL,
    NUMBER,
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


def selection_schema() -> Schema:
    result, figure = result_schema(), of_type("number", "null")
    of_result = result["properties"]
    model = {
        "model": said("The SPEC as it was typed, and then the values of --vary, as in [n=2].", TEXT),
        "status": of_result["status"],
        "parameters": said("k, the rank of the Jacobian.", either(COUNT, NULL)),
        "rss": said("The weighted sum of squares.", figure),
        "aic": said("D + 2k, with D as in a result.", figure),
        "aicc": said("aic + 2k(k + 1)/(rows - k - 1). Null with fewer than k + 2 rows.", figure),
        "bic": said("D + k log(rows).", figure),
        "weight": said(
            "Akaike's, from aicc. Null unless the fit converged.", figure | {"minimum": 0, "maximum": 1}
        ),
        "delta": said("How far it is behind the best, by the criterion.", figure | {"minimum": 0}),
        "constants": said("Its values of --vary.", table_of(NUMBER)),
        "result": said("Its fit, as `nlsq fit --json` prints it.", ref("result")),
    }
    selection = {
        "format": {"const": RESULT_FORMAT},
        "best": said("The first model, unless none could be ranked.", either(TEXT, NULL)),
        "criterion": said("What the models are ranked by.", one_of(CRITERIA)),
        "firmness": said("Of the choice. Null unless two could be ranked.", one_of([*FIRMNESS, None])),
        "message": said("The same in a sentence.", TEXT),
        "warnings": of_result["warnings"],
        "models": said("Best first.", list_of(record(model), minItems=1)),
    }
    return {
        "$schema": DRAFT,
        "title": "nlsq selection",
        "description": "What `nlsq select --json` prints. Later releases only add keys.",
        **record(selection),
        "definitions": result["definitions"] | {"result": {key: result[key] for key in record({})}},
    }
