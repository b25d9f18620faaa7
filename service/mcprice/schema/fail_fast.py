"""Validation of a list or mapping ends at its first bad item: a million errors would take gigabytes to describe."""

from typing import Any

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema

# The keys under which a core schema holds the schemas of its parts.
_PARTS = ("schema", "fields", "choices", "items_schema", "values_schema")


def fail_fast_schema(cls: type, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
    """A model's schema as if each of its collections were annotated with Pydantic's `FailFast`."""
    schema = handler(source)
    _mark(handler.resolve_ref_schema(schema).get("schema"))
    return schema


def _mark(part: Any) -> None:
    if isinstance(part, dict) and isinstance(kind := part.get("type"), str):
        if kind in ("tuple", "list", "dict"):
            part["fail_fast"] = True
        if kind != "model":  # One inside another has been marked already.
            _mark([part.get(key) for key in _PARTS])
    elif isinstance(part, dict | list):
        for inner in part.values() if isinstance(part, dict) else part:
            _mark(inner)
