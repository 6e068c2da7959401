"""Tables from programs and spreadsheets: the same numbers come out, or the line at fault."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brainswarm.simulator import text as texts
from brainswarm.simulator.outputs import blocks
from brainswarm.simulator.outputs.cells import Notation
from brainswarm.simulator.outputs.output import Output, Reader
from brainswarm.simulator.outputs.tables import Tables

CURRENT = [0.0015, -0.25, 12.5]


@pytest.fixture
def read(tmp_path):
    def read(text, column, after=None, every=False, decimal=None, encoding="utf-8"):
        (tmp_path / "t").write_bytes(text.encode(encoding))
        after = after and re.compile(after, re.MULTILINE)
        output = Output("t", column=column, after=after, every=every, decimal=decimal)
        return Reader(tmp_path).read(output).tolist()

    return read


@pytest.mark.parametrize(
    "text",
    [
        "V I\n0.3 0.0015\n0.4 -0.25\n0.5 12.5",
        "V,I\r\n0.3,0.0015\r\n0.4,-0.25\r\n0.5,12.5\r\n\x1a",
        "V, I\n0.3, 0.0015\n0.4, -0.25\n0.5, 12.5\n",
        "V\tI\n0.3\t0.0015\t\n0.4\t-0.25\t\n0.5\t12.5\t\n",
        "sep=;\nV;I\n0,3;0,0015\n0,4;-0,25\n0,5;12,5\n",
        "V;I \uff08A\uff09\n0,3;1.5e-03\n0,4;-0,25\n0,5;\uff112,5\n",
        "name,I\n**first**,0.0015\nsec\tond,-0.25\n# third,7\nfourth,12.5\n",
        "name,I\nfi\trst,0.0015\nsecond,-0.25\nthird,12.5\n",
        "V I\n0,3 1,5E-3\n0,4 -0,25\n0,5 12,5\n",
        '"V","I"\n"0,3","0,0015"\n"0,4","-0,25"\n"0,5","12,5"\n',
        '"V","I"\n"0.3","0.0015"\n"0.4","\u22120.25"\n"0.5","12.5"\n',
        "| V | I |\n|---|---|\n| 0.3 | 0.0015 |\n| 0.4 | -0.25 |\n| 0.5 | 12.5 |\n",
        "Diode 7,,\nTemperature,25,\n,,\nV,I,\n0.3,0.0015,\n,,\n0.4,-0.25,\n0.5,12.5,\n,,\n",
        "# made by hand\n# V I\n0.3 0.0015\n# 0.35 9\n\n0.4 -0.25 # odd\n0.5 12.5\n",
        "Run 3\n\nV [V]  I (A)\n--- ---\n0.3 1.5D-03\n 0.4-2.5D-01\n 0.5 .125+002\nIn 3 s",
        "V,I\nvolts,amperes\n0.3,0.0015\n0.4,-0.25\n0.5,12.5\nTotal,12.2515\n",
        'sample,I / A,remark\nfirst,0.0015,\nsecond,-0.25,"odd; or not, 3"\nthird,12.5\n',
        "when,I\n2024-01-02 10:00,0.0015\n2024-01-02 11:00,-0.25\n2024-01-02 12:00,12.5\n",
        "when;i\n02.01.2024;0,0015\n03.01.2024;-0,25\n04.01.2024;12,5\n",
        "Index  I\n---\n0\t0.0015\t\n1\t-0.25\t\n\f\nIndex  I\n---\n2\t12.5\t\nngspice-39 done",
    ],
)
def test_the_same_numbers_come_out(read, text):
    assert read(text, "I") == read(text, 2) == CURRENT


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-32", "cp1252", "mac_roman", "cp850"]
)
def test_a_heading_in_any_encoding(read, encoding):
    assert read("Länge (µm);Höhe\n1;2\n3;4\n", "Höhe", encoding=encoding) == [2, 4]


@pytest.mark.parametrize(("heading", "encoding"), [("電流", "cp932"), ("Ток", "cp1251")])
def test_a_heading_in_another_script(read, heading, encoding):
    assert read(f"V,{heading}\n1,2\n", heading, encoding=encoding) == [2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("V,I\n1,2.0\n2,\n3,4.0", "line 3 .* has nothing in column 2"),
        ("V,I\n1,\n2,3.0", "line 2 .* has nothing in column 2"),
        ("V,I\n1,2.0\n2,#N/A\n3,4.0", "line 3, column 2, '#N/A' is not a number"),
        ("V,I\n1,2.0\n2,3.0\n3,error", "line 4, column 2, 'error'"),
        ("V I\n1 2.0\n2 NaN\n3 4.0", "line 3, column 2, .*not a number"),
        ("V I\n1 2.0\n2 *****\n3 4.0", "line 3, column 2, .*did not fit"),
        ("V I\n1 2.0\n***** *****\n3 4.0", "line 3, column 2, .*did not fit"),
        ("V I T\n1 2.0 7\n2     7\n3 4.0 7", "line 3 .* does not have the cells of line 2"),
        ("V I\n1 2.0\n2 3.0\n3", "line 4 .* does not have the cells"),
        ("V,I\n1,2.0\n2,3,5\n", "line 3 .* does not have the cells"),
        ("V,I\n1,2.0 mA\n2,3.0\n", "line 2, column 2, .*unit"),
        ("V;I\n1;1,234\n2;5,678\n", 'line 2, column 2, .*decimal = ","'),
        ("V;I\n1;0,5\n2;1.234\n", "line 3, column 2, .*has a point"),
        ("V,I\n0,3,1,5\n0,4,2,5\n", "line [12] .*semicolons"),
        ("V I\n1 2.0\nNo convergence at this point\n3 4.0", "line 3 .* interrupts the table"),
        ("V I\n1 2.0\n\nV I\n3 4.0", "a table at line 2 .* another at line 5"),
        ("name,I\n#1,0.5\nb,1.5", "line 2 .* may be a row or a comment"),
        ("name,I\na,0.5\n#2,1.5", "line 3 .* may be a row or a comment"),
        ("V I\n", "no rows"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
@pytest.mark.parametrize("column", [2, "I"])
def test_what_is_doubtful_names_its_line(read, text, message, column):
    with pytest.raises(ValueError, match=message):
        read(text, column)


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("V,I\n1,2.0", "II", "Unknown heading 'II'.*V, I"),
        ("v(a) v(b)\n1 2", "v", "columns 1 and 2 have the heading"),
        ("1 2\n3 4", "I", "no headings above line 1"),
        ("1 2\n3 4", 3, "line 1 .* has no column 3"),
        ("0,5\n0,6", 1, "one number or two"),
    ],
)
def test_a_column_that_is_not_there(read, text, column, message):
    with pytest.raises(ValueError, match=message):
        read(text, column)


def test_one_column_with_decimal_commas(read):
    assert read("I\n0,5\n2\n", "I") == read("0,5\n2\n", 1, decimal=",") == [0.5, 2]
    assert read("1,5\n2,6\n", 1, decimal=".") == [1, 2]
    assert read("V;I\n1;1,234\n", "I", decimal=",") == [1.234]


def test_marks_of_thousands_that_can_be_nothing_else(read):
    assert read('I\n"1,234.5"\n"1,234,567"\n', "I") == [1234.5, 1234567]
    assert read("V;I\n1;1.234,5\n2;2\u00a0345\n", "I") == [1234.5, 2345]


def test_a_hole_in_another_column_does_no_harm(read):
    assert read("V,T,I\n1,,2.5\n2,n/a,3.5\n3,20,4.5", "I") == [2.5, 3.5, 4.5]


def test_vectors_in_brackets_are_columns(read):
    assert read("# Time\tforces\n1\t((1 2 -3e-1) (4 5 6))\n2\t((1 2 7) (4 5 6))\n", 4) == [-0.3, 7]


def test_headings_that_are_numbers(read):
    assert read("Hz,25,85\n1,2.5,3.5\n2,4.5,5.5", "85") == [3.5, 5.5]
    assert read("Hz,25,85\n1,2.5,3.5\n2,4.5,5.5", 2) == [2.5, 4.5]


XFOIL = """
       XFOIL         Version 6.99

 Calculated polar for: NACA 2412

 1 1 Reynolds number fixed          Mach number fixed

 xtrf =   1.000 (top)        1.000 (bottom)
 Mach =   0.000     Re =     1.000 e 6     Ncrit =   9.000

   alpha    CL        CD       CDp       CM     Top_Xtr  Bot_Xtr
  ------ -------- --------- --------- -------- -------- --------
   0.000   0.2371   0.00564   0.00049  -0.0520   0.6516   0.6801
   2.000   0.4500   0.00579   0.00077  -0.0481   0.5254   0.9672
"""
BLOCKS = """
 displacements (vx,vy,vz) for set NALL and time  0.1000000E+01

         1  1.0E-02 -5.0E-02
         2  2.0E-02 -6.0E-02

 stresses (elem, integ.pnt.,sxx) for set EALL and time  0.1000000E+01

         1   1  7.0E+07

 displacements (vx,vy,vz) for set NALL and time  0.2000000E+01

         1  3.0E-02 -7.0E-02
         2  4.0E-02 -8.0E-02 L
"""


def test_a_table_under_titles_with_numbers(read):
    assert read(XFOIL, "CL") == read(XFOIL, 2) == read(XFOIL, "CL", "alpha") == [0.2371, 0.45]
    assert read(XFOIL, "CD", "Calculated") == [0.00564, 0.00579]


def test_the_last_block_counts_unless_all_do(read):
    assert read(BLOCKS, 3, "displacements") == [-0.07, -0.08]
    assert read(BLOCKS, 3, "displacements", every=True) == [-0.05, -0.06, -0.07, -0.08]
    assert read(BLOCKS, 3, "stresses") == [7e7]
    with pytest.raises(ValueError, match=r"no line matches .*nearly does"):
        read(BLOCKS, 3, "Stresses")
    with pytest.raises(ValueError, match="no rows of numbers under line 15"):
        read(BLOCKS + " displacements\n", 3, "displacements")
    with pytest.raises(ValueError, match=r"may begin at line 2 .* or at line 4"):
        read("Results\nStep 1\nnode u\n1 0.5\n", 2, "Results")


def test_a_long_block_is_read_whole_and_its_faults_are_placed(read):
    rows = [f"{i} {i / 8}" for i in range(20_000)]
    assert read("\n".join(["title", *rows, "end"]), 2, "title") == [i / 8 for i in range(20_000)]
    rows[12_345] = "12345 nan"
    with pytest.raises(ValueError, match="line 12347, column 2"):
        read("\n".join(["title", *rows]), 2, "title")


def test_limits_of_size(read, monkeypatch):
    monkeypatch.setattr(blocks, "MAX_ENTRIES", 100)
    with pytest.raises(ValueError, match="more than 100 rows"):
        read("1 2\n" * 200, 1)
    monkeypatch.setattr(texts, "MAX_TABLE_BYTES", 1 << 20)
    with pytest.raises(ValueError, match="over 1 MB"):
        read("1 2\n" * 300_000, 1)


@given(
    st.lists(st.lists(st.floats(-1e300, 1e300), min_size=3, max_size=3), min_size=1, max_size=12),
    st.sampled_from([" ", "   ", "\t", ",", ", ", ";", " | "]),
    st.sampled_from(["", ".17e", ".17E", "25.17g"]),
    st.booleans(),
)
def test_any_printed_table_is_read_correctly_or_refused(rows, separator, form, comma):
    comma = comma and "," not in separator
    lines = [separator.join(format(x, form) for x in row) for row in rows]
    text = "\n".join([separator.join("abc"), *lines]).replace(".", "," if comma else ".")
    try:
        values = Tables(text.split("\n"), None, False, Notation()).column("b").values
    except ValueError:
        assert comma  # as 1,234 alone must be
    else:
        assert np.array_equal(values, [row[1] for row in rows])
