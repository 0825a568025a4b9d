"""The files that come from the code. `make generated` rewrites them, and a test keeps them current."""

import json
from pathlib import Path

from benchmarks import networks
from sfcd import api
from sfcd.adapters.kubernetes.crd import definition_yaml
from sfcd.config.settings import sample_file
from sfcd.formats import schemas
from sfcd.formats.scenario import writer

ROOT = Path(__file__).parents[2]


def contents():
    documents = {f"{name}.schema.json": schemas.json_schema(name) for name in schemas.NAMES}
    documents["asyncapi.json"] = schemas.asyncapi()
    files = {f"docs/schemas/{name}": json.dumps(document, indent=2) + "\n" for name, document in documents.items()}
    return files | {
        "config/sfcd.yaml": sample_file(),
        "helm/sfcd/files/servicechain.yaml": definition_yaml(),
        "sfcd/examples/metro.yaml": writer.as_yaml(api.load(networks.example())),
    }


if __name__ == "__main__":
    for name, text in contents().items():
        (ROOT / name).write_text(text)
