"""A file gives the values that were written into it, or an error that names the cause."""

import io
import zipfile
from datetime import datetime

import openpyxl
import pytest

import pmbias as pb
from pmbias import _limits
from pmbias._cli.files import ReadingHints
from pmbias._cli.sample import read_sample

HOURS, STATUS = [450, 1150.5, 0.25], [1, 0, 1]
CLEAN = "hours,status\n450,1\n1150.5,0\n0.25,1\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sample(str(path), ReadingHints(**options))

    return read


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


CENSORED = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": CLEAN.replace("\n", "\r"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": ("Lüfter\n" + CLEAN).encode("cp1252"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "aligned": " hours  status\n   450       1\n1150.5       0\n  0.25       1",
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted": '"hours","status"\n"450","1"\n"1,150.5" , "0"\n"0.25","1"\n',
    "grouped": "hours;status\n450;1\n1.150,5;0\n0,25;1\n",
    "spaced groups": "hours;status\n450;1\n1\u202f150,5;0\n0,25;1\n",
    "titles": "Fans; site 4\nExported 12 March 2024\nUnits,3\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing on values only": "hours,status\n450,1,\n1150.5,0,\n0.25,1,\n",
    "header spelling": CLEAN.replace("hours,status", " HOURS , Status"),
    "footer": CLEAN + "\nSource: Nelson\n",
    "comment": CLEAN.replace("0.25", "# checked twice\n0.25"),
    "pandas": ",hours,status\n0,450.0,True\n1,1150.5,False\n2,0.25,True\n",
    "R": '"hours" "status"\n"1" 450 1\n"2" 1150.5 0\n"3" 0.25 1\n',
    "workbook": workbook(Fans=[["Fans"], [], [None, "Hours", "status"], *zip([None] * 3, HOURS, STATUS, strict=True)]),
}


@pytest.mark.parametrize("form", CENSORED)
def test_forms_of_a_censored_sample(read, form):
    sample = read(CENSORED[form], event="status")
    assert (sample.values, sample.event) == (HOURS, STATUS)


@pytest.mark.parametrize(
    "content",
    [
        "450\n1150.5\n0.25",
        "time to failure, in hours\n450\n1150.5\n0.25\n",
        "time to failure\n450\n1150,5\n0,25\n",
        "hours\n450\n1 150.5\n.25\n",
        'hours\n450\n"1,150.5"\n0.25\n',
        "hours;\n450;\n1150,5;\n0,25;\n",
        "# hours\n4.5e+02\n1.1505E3\n+2.5e-1\n",
        "Fans\n2024-03-12\n\nhours\n450\n1150.5\n0.25\n\n\n",
    ],
)
def test_forms_of_one_column(read, content):
    assert read(content).values == HOURS


@pytest.mark.parametrize(
    ("content", "flag", "options", "values"),
    [
        ("x\n1,167\n958\n", "--thousands ,", {"thousands": ","}, [1167, 958]),
        ("x\n1,167\n2,500\n", "--decimal ,", {"decimal": ","}, [1.167, 2.5]),
        ('x\n"1,167"\n0.5\n', "--thousands ,", {"thousands": ","}, [1167, 0.5]),
        ("x\n1.167\n0,5\n", "--thousands .", {"thousands": "."}, [1167, 0.5]),
        ("x\n1.167\n958\n", "--decimal .", {"decimal": "."}, [1.167, 958]),
        ("x;\n1.167;\n2.500;\n", "--thousands .", {"thousands": "."}, [1167, 2500]),
        ("5,118\n10,58\n", "--decimal ,", {"decimal": ","}, [5.118, 10.58]),
        ("5,118\n10,58\n", "--sep ,", {"sep": ",", "column": "2"}, [118, 58]),
        ("x\n450,1\n460,0\n", "--sep ,", {"decimal": ","}, [450.1, 460]),
        ("1 167\n2 500\n", "--thousands space", {"thousands": "space"}, [1167, 2500]),
        ("10mm\n3\n4\n", "--header", {"header": 1}, [3, 4]),
        ("a,b\n1,2\n3,4\n", "'a', 'b'. Choose one with --column", {"column": "B"}, [2, 4]),
        (workbook(A=[[1], [2]], B=[[3], [4]]), "A, B. Choose one with --sheet", {"sheet": "b"}, [3, 4]),
    ],
    ids=lambda value: "workbook" if isinstance(value, bytes) else None,
)
def test_ambiguity_names_the_flag_that_settles_it(read, content, flag, options, values):
    with pytest.raises(pb.DataError, match=flag):
        read(content)
    assert read(content, **options).values == values


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("x\n1.167\n2.500\n", [1.167, 2.5]),
        ("x\n1,167\n0,5\n", [1.167, 0.5]),
        ("x\n1,167\n2,000,000\n", [1167, 2e6]),
        ("x\n43.65%\n7%\n", [0.4365, 0.07]),
        ("x\n\u22121.5\n0.30000000000000004\n", [-1.5, 0.1 + 0.2]),
    ],
)
def test_a_column_can_prove_its_own_marks(read, content, values):
    assert read(content).values == values


def test_no_locale_applies_to_a_workbooks_numbers(read):
    content = workbook(A=[["x"], [1.167], [958], ["0,5"]])
    assert read(content).values == read(content, decimal=",").values == [1.167, 958, 0.5]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("x\n1\n2x\n3\n", {}, "'2x' is not a number .* row 3"),
        ("x\nabout 1\n2\n3\n", {}, "'about 1' is not a number .* row 2"),
        ("x\n1\n2\nlost\n", {}, "'lost' is not a number .* row 4"),
        (">30\n2\n3\n", {}, "'>30' is not a number .* row 1"),
        ("NA\n2\n3\n", {}, "missing in row 1"),
        ('x\n1\n""\n3\n', {}, "missing in row 3"),
        ("x\n1\n2\n1e999\n", {}, "too large"),
        ("x\n0.5\n0,7\n", {}, "--decimal"),
        ("x\n5%\n0.7\n", {}, "Only some values are percentages"),
        ("x,e\n450,1\n1,150,0\n", {"event": "e"}, "Row 3 has 3 cells"),
        ("id x e\n1 4.5 1\n2 0\n", {"column": "x"}, "Row 3 has 2 cells"),
        ('x,note\n1,"open\n2,b\n3,c\n', {"column": "x"}, "Row 2 has an unmatched quote"),
        ("x,x\n1,2\n3,4\n", {"column": "x"}, "1 or 2"),
        ("x,e\n5,1\n6,2\n", {"event": "e"}, r"1 \(observed\) or 0 .* not '2'"),
        (CLEAN, {"column": "huors"}, "Did you mean 'hours'"),
        (CLEAN, {"column": "status", "event": "status"}, "other than"),
        (CLEAN, {"encoding": "nonsense"}, "Unknown --encoding"),
        ("", {}, "no rows of numbers"),
        ("hours\n", {}, "no rows of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1", {}, "Save it as CSV"),
        (b"PK\x03\x04 cut short", {}, "not a readable Excel workbook"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(pb.DataError, match=message):
        read(content, **options)


@pytest.mark.parametrize("cell", ["=A2+1", datetime(2024, 5, 1), "#DIV/0!", True])
def test_a_workbook_cell_without_a_number_is_refused(read, cell):
    with pytest.raises(pb.DataError, match=r"not a number .* row 4"):
        read(workbook(A=[["x"], [1], [2], [cell]]))


def test_blank_cells_are_refused_or_counted(read):
    content = "x,e\n1,1\n,0\n3,\n4,0\n"
    with pytest.raises(pb.DataError, match=r"rows 3, 4\. .*--skip-blank"):
        read(content, event="e")
    sample = read(content, event="e", skip_blank=True)
    assert (sample.values, sample.event) == ([1, 4], [1, 0])
    assert "Skipped 2 of 4 rows" in sample.notes[0]


@pytest.mark.parametrize(
    ("content", "options", "note"),
    [
        ("x\n1\n\n2\n", {}, "row 3: empty"),
        ("id,x\na,1\nb,2\nTotal,3\n", {"column": "x"}, "row 4: titles, comments or totals"),
        ("id,x\na,1\nb,2\nAverage,1.5\nSD,0.7\n", {"column": "x"}, "rows 4, 5: titles, comments or totals"),
        ("1\n2\n", {}, "no header"),
        ("O.5\n1\n2\n", {}, "Took row 1 (O.5) as the header"),
        ("x,status\n1,1\n2,0\n", {"column": "x"}, "--event"),
        ("x,censored\n1,1\n2,0\n", {"event": "censored"}, "1 for observed"),
    ],
)
def test_what_is_left_out_or_assumed_is_noted(read, content, options, note):
    sample = read(content, **options)
    assert sample.values == [1, 2]
    assert note in " ".join(sample.notes)


def test_a_clean_file_has_no_notes(read):
    assert read(CLEAN, event="status").notes == ()


@pytest.mark.parametrize(("name", "encoding"), [("Durée", "cp1252"), ("время", "cp1251"), ("część", "cp1250")])
def test_names_in_windows_code_pages(read, name, encoding):
    assert read(f"id;{name}\n1;4,5\n2;6\n".encode(encoding), column=name).values == [4.5, 6]


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert read_sample("-", ReadingHints(event="status")).values == HOURS


@pytest.mark.parametrize("name", pb.datasets.catalog().index)
def test_data_sets_read_as_pandas_reads_them(name):
    for label, column in pb.datasets.load(name).select_dtypes("number").items():
        assert read_sample(name, ReadingHints(column=label)).values == column.tolist()


def test_a_file_comes_before_a_data_set_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "milk").write_text("x\n1\n2\n")
    assert read_sample("milk", ReadingHints()).values == [1, 2]


def test_size_limit_covers_files_pipes_and_unpacked_workbooks(read, monkeypatch):
    monkeypatch.setattr(_limits, "FILE_BYTES", 1000)
    large = b"1\n" * 501
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", large)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(large)))
    for attempt in (
        lambda: read(large),
        lambda: read(packed.getvalue()),
        lambda: read_sample("-", ReadingHints()),
    ):
        with pytest.raises(pb.DataError, match="limit of 1,000 bytes"):
            attempt()


def test_a_column_of_remarks_needs_no_flag(read):
    sample = read("unit,hours,remarks\nA,450,checked\nB,1150.5,\nC,0.25,noisy\n")
    assert sample.values == HOURS
    assert "'unit', 'remarks'" in sample.notes[0]


@pytest.mark.parametrize("other", ["code,F,S,F", "remarks,,still running,", "status,a,b,c", "life,4 h,11 h,2 h"])
def test_text_that_may_be_censoring_or_values_is_not_passed_over(read, other):
    lines = map(",".join, zip(["x", "1.5", "2.5", "4"], other.split(","), strict=True))
    with pytest.raises(pb.DataError, match="several columns"):
        read("\n".join(lines))


def test_the_name_of_any_column_that_was_asked_for_tells_the_code_page(read):
    sample = read("t,вес\n450,2\n1150.5,1\n".encode("cp1251"), weights="вес")
    assert sample.values == [450, 450, 1150.5]


def test_a_column_of_weights_shows_that_a_comma_separates_columns(read):
    sample = read("450,1\n1150,3\n", weights="2")
    assert sample.values == [450, 1150, 1150, 1150]


@pytest.mark.parametrize("units", ["h,-", "hours,", "[Std],(ja/nein)", "mg/L,-", "kg/m3,%"])
@pytest.mark.parametrize("options", [{"event": "status"}, {"event": "2"}])
def test_a_row_of_units_is_left_out_and_named(read, units, options):
    sample = read(CLEAN.replace("\n", f"\n{units}\n", 1), **options)
    assert (sample.values, sample.event) == (HOURS, STATUS)
    assert [note.split(" (")[0] for note in sample.notes] == ["Left out row 2: units"]


@pytest.mark.parametrize("units", ["-,-", "-,", "Stunden,Ausfall"])
def test_a_row_that_may_be_units_or_lost_values_needs_a_flag(read, units):
    content = CLEAN.replace("\n", f"\n{units}\n", 1)
    with pytest.raises(pb.DataError, match=r"row 2 .* row of units .*--skip-blank"):
        read(content, column="hours")
    assert read(content, column="hours", skip_blank=True).values == HOURS
