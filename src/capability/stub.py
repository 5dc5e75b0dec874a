"""A capability of the host, as a tool imports it. `evolve` appends the public function."""

import json
import urllib.error
import urllib.request
from typing import Any


def _call(address: str, arguments: dict[str, Any]) -> Any:
    # Sorted, so that a recorded request matches however its arguments were written.
    body = json.dumps(arguments, sort_keys=True, allow_nan=False).encode()
    try:
        with urllib.request.urlopen(address, body) as response:
            return json.load(response)
    except urllib.error.HTTPError as error:
        raise RuntimeError(error.read().decode().strip()) from None
