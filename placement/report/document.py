"""The JSON document that `--json` prints and `--out` saves."""

import json
from typing import Any

RESULT_FILE = "result.json"


def json_text(document: dict[str, Any]) -> str:
    """ASCII, so that it survives any console's encoding."""
    return json.dumps(document, indent=2, allow_nan=False) + "\n"
