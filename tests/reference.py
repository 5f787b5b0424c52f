"""Values computed outside the package, to test it against."""

import json
from pathlib import Path

REFERENCE = json.loads(Path(__file__).with_name("reference_values.json").read_text("utf-8"))
ELEMENTS = json.loads(Path(__file__).with_name("element_values.json").read_text("utf-8"))
