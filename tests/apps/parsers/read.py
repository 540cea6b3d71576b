"""Reads bodies, one in hex on each line of a file, and prints for each what an app would take from it."""

import json
import sys
from pathlib import Path

for line in Path(sys.argv[1]).read_text().split():
    try:
        body = json.loads(bytes.fromhex(line))
    except ValueError:
        print("[]")
    else:
        desk = body.get("desk")
        print(json.dumps([[str(desk.get("task") if isinstance(desk, dict) else None), "stock" in body]]))
