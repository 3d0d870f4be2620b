import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from dmsopt.core.errors import InputError
from dmsopt.io.tables.table import MAX_CELLS, MAX_MEGABYTES, read_table
from dmsopt.records.export import write_csv

CLEAN = "largeur é,f1,f2\n0.5,-1250.25,3\n2,,0.001\n"
VALUES = [[0.5, -1250.25, 3], [2, np.nan, 0.001]]
NAMES = ("largeur é", "f1", "f2")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.rstrip(),
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Trial 3, second attempt\nDate,2024\n\n" + CLEAN,
        "Results,,\n" + CLEAN,
        "# " + CLEAN + "# the end\n",
        CLEAN.replace("f2\n", "f2\nmm,€,-\n"),
        CLEAN.replace("f2\n", "f2\n,$,\n"),
        CLEAN.replace("f2\n", "f2\n[m],$/kg,k$\n"),
        "Trial,of,today\n" + CLEAN,
        CLEAN.replace("f2\n", "f2\n[m],[kg],[-]\n"),
        '"largeur é","f1","f2"\n"0,5","-1250,25","3"\n"2","","0,001"\n',
        'largeur é,f1,f2\n0.5,"-1,250.25",3\n2,#N/A,1E-03\n',
        "largeur é;f1;f2\n0,5;−1.250,25;3\n2;NA;0,001\n",
        "largeur é;f1;f2\n0,5;-1\u202f250,25;3\n2;;0,001\n",
        '  "largeur é"  f1  f2\n 5.0D-01   -1250.25 3\n 2 NaN\t1e-3 \n',
        ",largeur é,f1,f2\n0,0.5,-1250.25,3\n1,2,,0.001\n",
    ],
)
def test_as_people_save_it(read, content):
    for table in read(content), read(content, expected=NAMES):
        assert table.names == NAMES
        assert_array_equal(table.values, VALUES)


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("1,5;2,5\n", [[1.5, 2.5]]),
        ("1,5 2,5\n", [[1.5, 2.5]]),
        ("1,125;2\n", [[1.125, 2]]),
        ("1.5\n2.5\n", [[1.5], [2.5]]),
        ("My best front\n1 2\n", [[1, 2]]),
        ("nan,nan\n1,inf\n", [[np.nan, np.nan], [1, np.inf]]),
        ("1,\n3,4\n", [[1, np.nan], [3, 4]]),
    ],
)
def test_without_header(read, content, values):
    table = read(content)
    assert table.names is None
    assert_array_equal(table.values, values)


def test_empty_tables(read):
    assert read("").values.shape == (0, 0)
    table = read("f1,f2\n")
    assert (table.names, table.values.shape) == (("f1", "f2"), (0, 2))


def test_other_columns_may_hold_anything(read):
    table = read("design;f1;note\nfirst;1,5;3 tries\n007;2;\n'7;3;TRUE\n")
    assert table.numbers([1]).tolist() == [[1.5], [2], [3]]
    assert [table.entries(0), table.entries(2)] == [["first", "007", "7"], ["3 tries", None, True]]


def test_the_numbers_that_pandas_gives_to_columns_are_no_point(read):
    assert read(",0,1\n0,0.5,2.0\n").values.tolist() == [[0.5, 2]]
    with pytest.warns(UserWarning, match="if it numbers the columns"):
        read("0,1\n0.5,2.0\n")


@pytest.mark.parametrize(
    ("content", "match"),
    [
        ("a,b\n1,2\n3,4x\n", "line 3, column 2: '4x' is not a number"),
        ("a,b\n1,2 kg\n3,4 kg\n", "line 2, column 2: '2 kg' is not a number"),
        ("a,b\noops,2\n3,4\n", "line 2, column 1: 'oops'"),
        ("a b\noops 2\n3 4\n", "line 2, column 1: 'oops'"),
        ("a,b\n1,2\n1_0,4\n", "'1_0' is not a number"),
        ("a,b,c\n1,2,3\n4,5\n", "line 3: 2 cells, but line 1 has 3"),
        ("a,b\n1,5,2,5\n", "line 2: the commas may be decimal marks"),
        ("a;b\n1,5;2.5\n", "different decimal marks"),
        ("a\tb\n1,250\t2\n", "line 2, column 1: '1,250' may hold a decimal comma"),
        ("a;b\n1.250;2,5\n", "line 2, column 1: '1.250' may hold"),
        ("cost\n1,5\n2,25\n", "commas may be decimal marks"),
        ("some words\nand more of them\n", "no row of numbers"),
        (b"PK\x03\x04....", "save it as CSV"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
)
def test_what_is_unclear_is_refused(read, content, match):
    with pytest.raises(InputError, match=match):
        _ = read(content).values


def test_limits(read, tmp_path):
    with pytest.raises(InputError, match="limit of 200 rows"):
        read("a remark\n" * 200 + CLEAN)
    with pytest.raises(InputError, match="limit of 5,000,000 cells"):
        read("1,2,3,4\n" * (MAX_CELLS // 4 + 1))
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_MEGABYTES * 10**6 + 1)
    with pytest.raises(InputError, match="limit of 50 MB"):
        read_table(tmp_path / "huge")


NAME = st.text("ab1.,;=+-@#'\"()[]\t\n é", min_size=1, max_size=5).filter(lambda name: name == name.strip())


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(
    names=st.lists(NAME, min_size=2, max_size=2, unique=True),
    rows=st.lists(st.lists(st.floats(allow_nan=False), min_size=2, max_size=2), max_size=3),
)
def test_a_front_reads_back_exactly_and_holds_no_formula(tmp_path_factory, names, rows):
    path = tmp_path_factory.getbasetemp() / "front.csv"
    values = np.array(rows).reshape(-1, 2)
    write_csv(path, dict(zip(names, values.T.tolist(), strict=True)))
    table = read_table(path)
    assert table.names == tuple(names)
    assert table.values.tobytes() == values.tobytes()
    with path.open(encoding="utf-8", newline="") as file:
        header = next(csv.reader(file))
    assert not any(part.lstrip().startswith(tuple("=+-@")) for cell in header for part in cell.split(";"))
