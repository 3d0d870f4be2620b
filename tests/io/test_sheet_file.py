"""A sheet gets its new cells, and keeps everything else."""

import re
import zipfile

import openpyxl
import pytest
from openpyxl.chart import BarChart, Reference
from openpyxl.worksheet.table import Table

from dmsopt.io.sheet.file import Sheet, SheetUnwritable

HEADER = ["evaluation", "heat", "salt", "yield"]


def extend(path, salt="KCl"):
    sheet = Sheet(path, HEADER)
    columns = [sheet.table.names.index(name) for name in HEADER[:3]]
    sheet.add_row(dict(zip(columns, [2, 0.25, salt], strict=True)))
    sheet.save()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    ("before", "added"),
    [
        (
            'Essai é\r\n\r\nnote;salt;heat;evaluation;yield\r\n"a;\r\nb";NaCl;1,50;1; 7\r\n',
            ";KCl;0,25;2;\r\n",
        ),
        ("sep=;\nevaluation;heat;salt;yield;é\n", "2;0,25;KCl;;\n"),
        ("evaluation;heat;salt;yield\n1;1.5;é;\n", "2;0.25;KCl;\n"),
        ("evaluation\theat\tsalt\tyield\r1\t1.5\té\t3\rMean\t\t\t3", "\r2\t0.25\tKCl\t\r"),
        ('evaluation,heat,salt,yield\n1,"1,5",é,\n', '2,"0,25",KCl,\n'),
    ],
)
def test_a_text_file_keeps_its_bytes(before, added, encoding, tmp_path):
    (path := tmp_path / "sheet.csv").write_bytes(before.encode(encoding))
    extend(path)
    assert path.read_bytes() == (before + added).encode(encoding)


def test_cells_and_columns_are_added_in_place(tmp_path):
    (path := tmp_path / "sheet.csv").write_text('heat,salt,yield\n 1.50,"a,b",7\n,,\n# the end\n')
    sheet = Sheet(path, HEADER)
    sheet.put(0, number := sheet.add_column("evaluation"), 1)
    sheet.add_row({0: 2.0, 1: "=1+1", number: 2})
    sheet.save()
    assert path.read_text() == 'heat,salt,yield,evaluation\n 1.50,"a,b",7,1\n2.0,\'=1+1,,2\n# the end\n'


@pytest.mark.parametrize("name", ["sheet.csv", "sheet.tsv", "sheet.xlsx"])
@pytest.mark.parametrize("salt", ["=A1", "Ω <1>", "1-2", "a;b"])
def test_a_new_sheet_keeps_text_as_text(name, salt, tmp_path):
    extend(tmp_path / name, salt)
    table = Sheet(tmp_path / name, HEADER).table
    assert [table.entries(j)[0] for j in range(4)] == [2, 0.25, salt, None]
    if name.endswith("xlsx"):
        assert openpyxl.load_workbook(tmp_path / name).active["C2"].data_type == "s"


def parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_a_workbook_keeps_its_charts_formats_and_the_results_of_its_formulas(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "sheet.xlsx"
    sheet = book.active
    for row in HEADER, [1, 1.5, "NaCl", "=B2*2"]:
        sheet.append(row)
    sheet["B2"].number_format = "0.0"
    (chart := BarChart()).add_data(Reference(sheet, 4, 1, 4, 9))
    sheet.add_chart(chart, "G1")
    sheet.add_table(Table(displayName="Runs", ref="A1:D2"))
    book.save(path)
    before = parts(path)
    with zipfile.ZipFile(path, "w") as archive:  # as a spreadsheet saves it, with the formula's result
        for name, content in before.items():
            archive.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>3</v>", content))
    extend(path)
    changed = {name for name, content in parts(path).items() if content != before[name]}
    assert changed == {"xl/worksheets/sheet1.xml", "xl/tables/table1.xml"}
    sheet = openpyxl.load_workbook(path).active
    assert (sheet["D2"].value, sheet["B3"].number_format, sheet.tables["Runs"].ref) == (
        "=B2*2",
        "0.0",
        "A1:D3",
    )
    assert list(Sheet(path, HEADER).table.columns) == [[1, 2], [1.5, 0.25], ["NaCl", "KCl"], [3, None]]


@pytest.mark.parametrize(
    ("obstacle", "match"),
    [
        (lambda path: path.with_name("~$sheet.csv").touch(), "is open"),
        (lambda path: path.with_name(".~lock.sheet.csv#").touch(), "is open"),
        (lambda path: path.chmod(0o444), "read-only"),
        (lambda path: path.write_text(path.read_text() + "1,2,KCl,3\n"), "saved again"),
    ],
)
def test_a_sheet_that_is_in_use_is_left_alone(obstacle, match, tmp_path):
    extend(path := tmp_path / "sheet.csv")
    sheet = Sheet(path, HEADER)
    sheet.add_row({0: 3})
    obstacle(path)
    before = path.read_bytes()
    with pytest.raises(SheetUnwritable, match=match):
        sheet.save()
    assert path.read_bytes() == before
