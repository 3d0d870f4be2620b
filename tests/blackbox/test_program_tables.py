"""Columns of the tables that programs write. The samples have the layouts of real programs."""

import pytest

from tests.blackbox.reading import found, read


@pytest.fixture(autouse=True)
def _in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


CALCULIX = """
     E I G E N V A L U E   O U T P U T

 MODE NO    EIGENVALUE                       FREQUENCY
                                     REAL PART            IMAGINARY PART
                           (RAD/TIME)      (CYCLES/TIME     (RAD/TIME)

      1   0.3947842E+06   0.6283185E+03   0.1000000E+03   0.0000000E+00
      2   0.1579137E+07   0.1256637E+04   0.2000000E+03   0.0000000E+00

     P A R T I C I P A T I O N   F A C T O R S

MODE NO.   X-COMPONENT     Y-COMPONENT     Z-COMPONENT     X-ROTATION      Y-ROTATION      Z-ROTATION

      1   0.1000000E-03   0.2000000E-16  -0.3000000E-18  -0.4000000E-15   0.5000000E-02  -0.6000000E-03

 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

         5  1.000000E-03 -2.000000E-01  0.000000E+00
         6  2.000000E-03 -3.000000E-01  0.000000E+00 L

 forces (fx,fy,fz) for set WALL and time  0.1000000E+01

         7  1.000000E+01  2.000000E+01  3.000000E+01

 stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) for set EALL and time  0.1000000E+01

         1   1  1.500000E+01  2.000000E+00  3.000000E+00  4.000000E+00  5.000000E+00  6.000000E+00
         1   2 -2.500000E+01  2.000000E+00  3.000000E+00  4.000000E+00  5.000000E+00  7.000000E+00

 total volume for set EALL and time  0.1000000E+01

        1.200000E+01
"""
ABAQUS = """
 MODE NO      EIGENVALUE              FREQUENCY         GENERALIZED MASS   COMPOSITE MODAL DAMPING
                             (RAD/TIME)   (CYCLES/TIME)

       1       3947.8         62.832         10.000         1.0000         0.0000

   THE FOLLOWING TABLE IS PRINTED FOR NODES BELONGING TO NODE SET TIP

       NODE FOOT-   U1          U2
            NOTE

         11      1.0000E-04 -4.0000E-03
         12   OR 3.0000E-04   0.000
         14       0.000     -2.0000E-03

 MAXIMUM         3.0000E-04   0.000
 AT NODE                12          12

 MINIMUM          0.000     -4.0000E-03
 AT NODE                14          11

   THE FOLLOWING TABLE IS PRINTED FOR NODES BELONGING TO NODE SET WALL

       NODE FOOT-   RF1         RF2
            NOTE

         15       0.000       700.0
"""
OPENFOAM = "# Force\n# CofR : (0 0 0)\n# Time \t(total_x total_y total_z)\n1 \t(1.5 2 3)\n2 \t(2.5 4 5)\n"
SU2 = """+-------------------------+
|  Inner_Iter|          CD|
+-------------------------+
|           0|    0.500000|
|           1|    0.300000|
+-----------------------------------+
|  File Writing Summary |  Filename |
+-----------------------------------+
|Restart                |restart.dat|
+-------------------------+
|  Inner_Iter|          CD|
+-------------------------+
|           2|    0.250000|
"""
LTSPICE = "".join(
    f"Measurement: {name}\n  step\tv(out)\tat\n     1\t{a}\t0.001\n     2\t{b}\t0.001\n\n"
    for name, a, b in (("t1", 0.5, 6), ("t2", 0.75, 8))
)


@pytest.mark.parametrize(
    ("text", "rule", "values"),
    [
        (CALCULIX, {"column": "sxx"}, [15, -25]),
        (CALCULIX, {"column": "syz"}, [6, 7]),
        (CALCULIX, {"column": "vy"}, [-0.2, -0.3]),
        (CALCULIX, {"column": "EIGENVALUE"}, [394784.2, 1579137]),
        (CALCULIX, {"column": "cycles/time"}, [100, 200]),
        (CALCULIX, {"after": "stresses", "column": 3}, [15, -25]),
        (CALCULIX, {"after": "stresses", "column": "sxx"}, [15, -25]),
        (CALCULIX, {"after": "displacements", "column": 3}, [-0.2, -0.3]),
        (CALCULIX, {"after": "E I G E N V A L U E", "column": 4}, [100, 200]),
        (CALCULIX, {"after": "total volume", "column": 1}, [12]),
        (ABAQUS, {"column": "U1"}, [1e-4, 3e-4, 0]),
        (ABAQUS, {"column": "U2"}, [-4e-3, 0, -2e-3]),
        (ABAQUS, {"column": "RF2"}, [700]),
        (ABAQUS, {"column": "CYCLES/TIME"}, [10]),
        (ABAQUS, {"column": "generalized mass"}, [1]),
        (ABAQUS, {"after": "NODE SET TIP", "column": 3}, [-4e-3, 0, -2e-3]),
        (OPENFOAM, {"column": "total_x"}, [1.5, 2.5]),
        (OPENFOAM, {"column": 4}, [3, 5]),
        (SU2, {"column": "CD"}, [0.5, 0.3, 0.25]),
        (LTSPICE, {"after": "Measurement: t1", "column": "v(out)"}, [0.5, 6]),
        ("t mass\n0 0\n0,5 1,5\n1 2,75\n", {"column": "mass"}, [0, 1.5, 2.75]),
        ("0 0\n0,5 1,5\n1 2,75\n", {"column": 2}, [0, 1.5, 2.75]),
        ("t mass\n0.5 1,234.5\n1.5 2,000\n", {"column": "mass"}, [1234.5, 2000]),
        ("t,mass\n#DIV/0!,5\n1,6\n#N/A,7\n#,end\n", {"column": "mass"}, [5, 6, 7]),
        ("rank mass\n#1 5\n#2 6\n", {"column": "mass"}, [5, 6]),
        ("t;mass\n0,5;1\u00a0234,5\n1;2 000\n", {"column": "mass"}, [1234.5, 2000]),
        ("freq mass\n100 5\n500 6\n1k 7\n10k 8\n", {"column": "mass"}, [5, 6, 7, 8]),
        ("t (s) mass (kg)\n0 1\n1 2kg\n", {"column": "mass"}, [1, 2]),
        ("t mass x\n1 0.100E+01-0.250E+01\n", {"column": "x"}, [-2.5]),
        ("t mass x\n1 5 0\n2 6 0\nmesh was refined\n3 7 0\n", {"column": "mass"}, [5, 6, 7]),
        ("t x mass\n1 0 5\nrecomputing mass matrix\n2 0 6\n", {"column": "mass"}, [5, 6]),
        ("t mass\n1 5\n2 6\n2 rows\nElapsed 3.2\n", {"column": "mass"}, [5, 6]),
        ("*****\nt mass\n1 5\n*****\n", {"column": "mass"}, [5]),
        (
            "part       mass\nspar        1.5\nleft wing   2.5\nTotal       4.0\n",
            {"column": "mass"},
            [1.5, 2.5],
        ),
        ("Computing the mass\n\nt x mass\n1 0 5\n", {"column": "mass"}, [5]),
        ("2\n1 5\n2 6\nend of data\n1 2 3\n", {"column": 2, "before": "end"}, [5, 6]),
    ],
    ids=lambda given: repr(given)[:40],
)
def test_a_column_is_read_whole_and_without_doubt(text, rule, values):
    reading = found(text, take="all", **rule)
    assert (reading.found["mass"].value, reading.doubts) == (values, [])


@pytest.mark.parametrize("rule", [{"column": 2}, {"column": "mass"}], ids=["number", "name"])
@pytest.mark.parametrize(
    ("rows", "quoted"),
    [
        ("*** ***\n", "NaN"),
        ("********\n", "********"),
        ("3 1.5k\n", "1.5k"),
        ("3 1,500\n", "1,500"),
        ("3 failed\n", "failed"),
        ("3 did not converge\n", "3 did not converge"),
        ("3\n", "'3'"),
        ("3 1.5 E+03\n", "1.5 E+03"),
        ("Writing a file 3 1500\n", "3 1500"),
        ("a warning\n3-1500\n4 100\n", "3-1500"),
        ("3 1.500000E+03\n4 1.600000E+0", "1.600000E+0"),
    ],
)
def test_a_damaged_row_fails_the_point_and_is_quoted(rule, rows, quoted):
    assert quoted in read(f"t mass\n1 500\n2 900\n{rows}", take="max", **rule).failure


def test_a_later_table_without_rows_does_not_leave_the_earlier_one_as_the_answer():
    assert "without a row" in read("t mass\n1 5\n\nrefined\nt mass\n", column="mass").failure
    assert "no value of" in read("step 1\n1 5\nstep 2\n", after="step", column=2).failure


def test_a_diverged_solver_is_no_optimum():
    assert "beyond ±1e20" in read("# Time\tCd\n1\t0.3\n2\t-7.4e22\n", column="Cd").failure


def test_a_name_over_several_columns_is_not_guessed_in_silence():
    reading = found(CALCULIX, column="FREQUENCY", take="first")
    assert reading.found["mass"].value == 100 and "column = 4" in reading.doubts[0]
    between = ABAQUS.replace("   FREQUENCY  ", "FREQUENCY     ").replace("  10.000 ", "   10.000")
    assert "may head column 3 or 4" in read(between.replace("62.832", "62.8  "), column="FREQUENCY").failure
    assert "give the column's number" in read(CALCULIX, column="RAD/TIME").failure


@pytest.mark.parametrize(
    ("text", "column", "advice"),
    [
        (LTSPICE, "v(out)", "`after` picks one"),
        ("t mass\n1 5\n2 6\n\nsecond pass 2\n1 7\n", "mass", "`after` and `before`"),
        ("t mass\n1 5\n2 6\n\nt cost\n1 7\n", 2, "`after` and `before`"),
    ],
)
def test_several_tables_are_reported_with_the_way_to_choose(text, column, advice):
    assert advice in found(text, column=column).doubts[0]
