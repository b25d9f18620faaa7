"""The OpenAPI document is current, and the service keeps to it."""

import json
from pathlib import Path

import jsonschema
import pytest

from mcprice.api.openapi import openapi_document

DOCUMENT = openapi_document()
SCHEMAS = DOCUMENT["components"]["schemas"]
POSTS = {path: item["post"] for path, item in DOCUMENT["paths"].items() if "post" in item}
BODIES = {path: operation["requestBody"]["content"]["application/json"] for path, operation in POSTS.items()}


def validate(value, schema):
    jsonschema.Draft202012Validator(schema | {"components": DOCUMENT["components"]}).validate(value)


def test_the_saved_document_is_current():
    saved = json.loads((Path(__file__).parents[2] / "openapi" / "openapi.json").read_bytes())
    assert saved == DOCUMENT, "run: python -m mcprice.api.openapi > openapi/openapi.json"


def test_the_served_document_is_the_same(server):
    assert server.client.get("/openapi.json").json() == DOCUMENT


@pytest.mark.parametrize("part", ["contract", "model"])
def test_every_kind_has_an_example_and_describes_its_fields(part):
    kinds = SCHEMAS["PriceRequest"]["properties"][part]["discriminator"]["mapping"]
    assert {example["value"][part]["type"] for example in BODIES["/v1/price"]["examples"].values()} == kinds.keys()
    for kind, reference in kinds.items():
        fields = SCHEMAS[reference.rpartition("/")[2]]["properties"]
        assert [name for name, field in fields.items() if name != "type" and "description" not in field] == [], kind


@pytest.mark.parametrize(("path", "name"), [(path, name) for path, body in BODIES.items() for name in body["examples"]])
def test_an_example_fits_the_schema_and_so_does_its_answer(server, path, name):
    request = BODIES[path]["examples"][name]["value"]
    validate(request, BODIES[path]["schema"])
    response = server.client.post(path, json=request)
    assert response.status_code == 200, response.text
    media_type = response.headers["content-type"]
    schema = POSTS[path]["responses"]["200"]["content"][media_type]["schema"]
    validate(response.json() if media_type == "application/json" else response.text, schema)
