"""Shorthand for JSON Schema, in draft 7, which editors of TOML know best."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

Schema: TypeAlias = dict[str, Any]

DRAFT = "http://json-schema.org/draft-07/schema#"


def of_type(*types: str, **keywords: Any) -> Schema:
    return {"type": types[0] if len(types) == 1 else list(types), **keywords}


def said(description: str, schema: Schema) -> Schema:
    # Draft 7 ignores whatever stands beside a $ref.
    return {"description": description, **({"allOf": [schema]} if "$ref" in schema else schema)}


def ref(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def either(*schemas: Schema) -> Schema:
    return schemas[0] if len(schemas) == 1 else {"anyOf": list(schemas)}


def one_of(values: Iterable[object]) -> Schema:
    return {"enum": list(values)}


def list_of(items: Schema, **keywords: Any) -> Schema:
    return of_type("array", items=items, **keywords)


def table_of(values: Schema, **keywords: Any) -> Schema:
    return of_type("object", additionalProperties=values, **keywords)


def closed(properties: Mapping[str, Schema], **keywords: Any) -> Schema:
    """No other key is allowed."""
    return of_type("object", properties=dict(properties), additionalProperties=False, **keywords)


def record(properties: Mapping[str, Schema]) -> Schema:
    """Every key is there, and a later release may add more."""
    return of_type("object", properties=dict(properties), required=list(properties))


TEXT, NUMBER, BOOLEAN, NULL = of_type("string"), of_type("number"), of_type("boolean"), of_type("null")
COUNT = of_type("integer", minimum=0)
