"""The parts of the OpenAPI document that FastAPI cannot work out, because routes read their own bodies."""

from collections.abc import Sequence
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel, TypeAdapter

from momentmix import formats
from momentmix.api.access import needed_scope
from momentmix.api.problems import MEDIA_TYPE
from momentmix.api.schemas import Problem

_REFERENCE = "#/components/schemas/{model}"
_NUMBERS = {"type": "array", "items": {"type": "number"}}
_ROWS: dict[str, tuple[list[dict[str, Any]], dict[str, Any]]] = {
    "samples": (
        [_NUMBERS, {"type": "number"}, {"type": "object"}],
        {"samples": [{"temp": 21.5, "rh": 40.1}, {"temp": 21.7, "rh": 39.8}, {"temp": 25.2, "rh": 31.0}]},
    ),
    "documents": (
        [{"type": "string"}, {"type": "array", "items": {"type": "string"}}, {"type": "object"}],
        {"documents": ["A late goal wins the cup", ["already", "tokenised"], {"text": "Shares fall again"}]},
    ),
    "counts": ([_NUMBERS, {"type": "object"}], {"counts": [[7, 12], [130, 512]], "weights": [1112, 1]}),
}
"""What a row can be in the JSON body of each ingest route, and an example of the body."""

MIXTURE_EXAMPLE = {
    "kind": "gaussian",
    "count": 20560,
    "k": 2,
    "method": "refined",
    "estimator": "EM on cells",
    "candidates": [],
    "warnings": [],
    "period": {"since": "2026-03-02T08:00:00Z", "until": "2026-03-02T15:00:00Z"},
    "columns": ["temp"],
    "covariance_type": "full",
    "covered": 20560,
    "set_aside": 0,
    "fit": {"log_likelihood": -1.43, "misfit": 0.002, "moment_residual": 0.9},
    "components": [
        {
            "id": 0,
            "weight": 0.7,
            "weight_se": 0.003,
            "mean": [19.5],
            "mean_se": [0.004],
            "covariance": [[0.25]],
        },
        {
            "id": 1,
            "weight": 0.3,
            "weight_se": 0.003,
            "mean": [23.1],
            "mean_se": [0.009],
            "covariance": [[0.49]],
        },
    ],
}


def json_body(shape: TypeAdapter[Any], example: dict[str, Any]) -> dict[str, Any]:
    content = {"application/json": {"schema": shape.json_schema(ref_template=_REFERENCE), "example": example}}
    return {"requestBody": {"required": True, "content": content}}


def batch_body(routes: Sequence[str]) -> dict[str, Any]:
    envelopes = [
        {
            "type": "object",
            "required": [route],
            "properties": {
                route: {"type": "array", "items": {"anyOf": _ROWS[route][0]}},
                "weights": _NUMBERS | {"description": "One for each row. Weight w counts as w repeats."},
                "times": {
                    "type": "array",
                    "description": "One for each row: RFC 3339, or seconds since 1970.",
                },
            },
        }
        for route in routes
    ]
    examples = {route: {"value": _ROWS[route][1]} for route in routes}
    content = {"application/json": {"schema": {"anyOf": envelopes}, "examples": examples}}
    others = {name: {"schema": {"type": "string"}} for name in formats.MEDIA_TYPES if name not in content}
    description = "A batch in any of these formats, plain or gzip. A missing or generic type is worked out."
    return {"required": True, "description": description, "content": content | others}


def query_parameters(model: type[BaseModel]) -> list[dict[str, Any]]:
    fields = model.model_json_schema()["properties"]
    return [
        {"name": name, "in": "query", "description": schema.get("description", ""), "schema": schema}
        for name, schema in fields.items()
    ]


def describe(app: FastAPI) -> dict[str, Any]:
    """The document, with problem replies and token scopes on each operation."""
    document = get_openapi(title=app.title, version=app.version, summary=app.summary, routes=app.routes)
    schemas = document["components"]["schemas"]
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    schemas["Problem"] = Problem.model_json_schema(ref_template=_REFERENCE)
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    problem = {MEDIA_TYPE: {"schema": {"$ref": _REFERENCE.format(model="Problem")}}}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            operation["responses"].pop("422", None)
            operation["responses"] |= {
                "4XX": {
                    "description": "Refused, and nothing stored. A 429 may be sent again.",
                    "content": problem,
                },
                "503": {"description": "The store is down or full. Send it again.", "content": problem},
            }
            if scope := needed_scope(method.upper(), path):
                operation["security"] = [{"token": [scope]}, {}]
            for content in operation.get("requestBody", {}).get("content", {}).values():
                for name, schema in content["schema"].pop("$defs", {}).items():
                    schemas.setdefault(name, schema)
    return document
