"""No name in a written table can run as a spreadsheet's formula."""

import csv
import io
import re
from pathlib import Path

import pandas as pd

from pmbias._cli.output import to_csv

NAMES = ["=1+1", "+a", "-a", "@a", "\ta", "\ra", " =a"]
TABLE = pd.DataFrame({"=text": [*NAMES, "a\r=1"], "x": -1.5}, pd.Index([*NAMES, "a"], name="@index"))


def test_the_manuals_recipe(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "saving.md").read_text()
    exec(re.search(r"import csv\n.*?(?=```)", page, re.DOTALL)[0], recipe := {})
    recipe["write_csv"](TABLE, tmp_path / "table.csv")
    with open(tmp_path / "table.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'@index", "'=text", "x"]
    assert rows == [*([f"'{name}", f"'{name}", "-1.5"] for name in NAMES), ["a", "a\r=1", "-1.5"]]


def test_the_command():
    header, *rows = csv.reader(io.StringIO(to_csv(TABLE), newline=""))
    assert header == ["'=text", "x"]
    assert rows == [*([f"'{name}", "-1.5"] for name in NAMES), ["a\r=1", "-1.5"]]
