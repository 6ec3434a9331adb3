"""The one way round the check on layers that neither import-linter nor ruff sees."""

from pathlib import Path

import pmbias as pb


def test_no_module_calls_the_built_in_import_function():
    modules = Path(pb.__file__).parent.rglob("*.py")
    assert not [path.name for path in modules if b"__import__" in path.read_bytes()]
