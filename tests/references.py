"""Values that were computed without pmbias. `docs/validation.md` says how."""

import json
from pathlib import Path


def reference(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())


def case_id(case):
    return "-".join(str(case[key]) for key in ("name", "kind", "family", "data") if key in case)
