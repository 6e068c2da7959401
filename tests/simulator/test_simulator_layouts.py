"""Headings, totals, pages and wrapped rows, in look-alikes of programs' output."""

import re

import pytest

from brainswarm.simulator.outputs.output import Output, Reader


@pytest.fixture
def read(tmp_path):
    def read(text, column, after=None, every=False):
        (tmp_path / "t").write_text(text, encoding="utf-8")
        after = after and re.compile(after, re.MULTILINE)
        output = Output("t", column=column, after=after, every=every)
        return Reader(tmp_path).read(output).tolist()

    return read


RUNOFF = """\
                       Total       Total     Peak  Runoff
                      Precip      Runoff   Runoff   Coeff
  Catchment               mm    10^6 ltr      LPS
  -------------------------------------------------------
  Roof                 20.00        0.25    12.50   0.925
  Lawn                 20.00        0.75     4.50   0.300
"""
ELEMENTS = """\
   THE FOLLOWING TABLE IS PRINTED FOR NODES BELONGING TO NODE SET TIP

       NODE FOOT-  U2             RF2
            NOTE
        101      5.5000000E-02  4.2500000E+00
        102      6.5000000E-02  4.7500000E+00

 MAXIMUM         6.5000E-02   4.750
 AT NODE               102       102
"""
THERMO = """\
Memory per rank (min/avg/max) = 3.5 | 3.5 | 3.5 Mbytes
Step Temp PotEng Press
       0          300   -113.25    437.5
      10        299.5   -113.75   1439.25
Loop time of 0.5 on 1 procs for 10 steps with 64 atoms
"""
NETWORK = """\
  Node Results at 0:00 Hrs:
  ----------------------------------------------
  Node                Demand      Head  Pressure
  ID                     GPM        ft       psi
  ----------------------------------------------
  10                    0.00    904.25     27.50
  11                  150.00    885.25     19.25
  River              -150.00    920.00      0.00 Reservoir
"""


@pytest.mark.parametrize(
    ("text", "column", "right"),
    [
        (RUNOFF, "LPS", [12.5, 4.5]),
        (RUNOFF, "Peak Runoff", [12.5, 4.5]),
        (RUNOFF, "Total Runoff", [0.25, 0.75]),
        (RUNOFF, "Coeff", [0.925, 0.3]),
        (THERMO, "PotEng", [-113.25, -113.75]),
        (NETWORK, "Head", [904.25, 885.25, 920]),
        ("      a     b\n0  1.50  2.50\n1  3.50  4.50\n", "a", [1.5, 3.5]),
        ("#   x      y\n1   2.5    3.5\n2   4.5    5.5\n", "y", [3.5, 5.5]),
        ("# a  b  c\n  1.000000e+00  2.000000e+00  3.000000e+00\n", "b", [2]),
        ("t T Pressure\n# Pressure in bar\n1 2 3\n", "Pressure", [3]),
        ("# t T Pressure\n# Pressure in bar\n1 2 3\n", "Pressure", [3]),
        (
            'VARIABLES = "x", "wall shear"\nZONE T="top", I=2\n1 2.5\n2 3.5\n',
            "wall shear",
            [2.5, 3.5],
        ),
        ("# Column 1: time\n# Column 2: mean speed\n1 2.5\n", "mean speed", [2.5]),
        ("# Time  U  p\n1 (2 3 4) 5\n", "p", [5]),
        ("% water,yield\n10,2.5\n", "% water", [10]),
        ('"flow\n(l/s)",remark,level\n1.5,"two\nlines",2.5\n3.5,,4.5\n', "flow", [1.5, 3.5]),
    ],
)
def test_a_heading_names_its_column(read, text, column, right):
    assert read(text, column) == right


def test_a_heading_over_a_column_that_is_blank(read):
    assert read(ELEMENTS, "RF2", "NODE SET TIP") == [4.25, 4.75]
    assert read(ELEMENTS, "U2", "NODE SET TIP") == [0.055, 0.065]


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        (RUNOFF, "Runoff", "columns 3 and 4 and 5 have"),
        ("# Pressure in bar\n1 2 3\n", "Pressure", "column's number"),
        ("t (s) V (mV)\n1 2 3 4\n", "V", "column's number"),
        ('@ s0 legend "Heat"\n1 2 3 4\n', "Heat", "column's number"),
        ("# Time  U  p\n1 (2 3 4) 5\n", "U", "columns 2 and 3 and 4 have"),
    ],
)
def test_a_heading_in_doubt_is_refused(read, text, column, message):
    with pytest.raises(ValueError, match=message):
        read(text, column)


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("part mass\nlid 1.5\n-----\nAll 1.5\n", [1.5]),
        ("part mass\nlid 1.5\nbox 2.5\n-----\nAssembly 4.0\n=====\n", [1.5, 2.5]),
        ("n mass\n1 1.5\n2 2.5\n-----\n3 4.0\n", [1.5, 2.5]),
        ("n,mass\n1,1.5\n2,2.5\n,4.0\n", [1.5, 2.5]),
        ("n,mass\n1,1.5\n2,2.5\nMean,2.0\nMax,2.5\nSD,0.7\n", [1.5, 2.5]),
        ("n,mass\n1,1.5\n2,2.5\n\nOperator,17\n", [1.5, 2.5]),
        ("day,mass\n2024-01-02,1.5\n2024-01-03,2.5\nMaximum,2.5\n", [1.5, 2.5]),
        ("part,mass\nlid,1.5\nbox,2.5\nTotal mass,4.0\n", [1.5, 2.5]),
        # These last rows are rows.
        ("n mass\n1 1.5\n2 2.5\n-----\n3 7.0\n", [1.5, 2.5, 7]),
        ("what,size\nlength,1.5\nwidth,2.5\nmean radius,7.0\n", [1.5, 2.5, 7]),
        ("who,mass\nAda,1.5\nMax,2.5\n", [1.5, 2.5]),
        ("|part|mass|\n+---+---+\n|lid|1.5|\n+---+---+\n|box|2.5|\n+---+---+\n", [1.5, 2.5]),
    ],
)
def test_a_total_is_no_row(read, text, right):
    assert read(text, "mass" if "mass" in text else "size") == right


def test_a_total_among_the_rows_is_refused(read):
    with pytest.raises(ValueError, match=r"line 4 .* is a total among the rows"):
        read("part,mass\na,1.5\nb,2.5\nSubtotal,4.0\nc,3.5\n", "mass")


LISTING = """\
  ***** NODAL LISTING *****

  LOAD STEP=     1  SUBSTEP=     {step}

    NODE       UX           UY
{rows}
"""
BANNER = "\n1\n\n SOLVER RELEASE 7   10:15:02  CP=  0.250\n\n"


def listing(*nodes, step=1):
    rows = "\n".join(f"{node:8d}  0.10000E-003 {node + step / 10:.5f}" for node in nodes)
    return LISTING.format(step=step, rows=rows)


@pytest.mark.parametrize("after", [None, "NODAL LISTING", "NODE  ", "PRINT U"])
@pytest.mark.parametrize("page_break", ["\n", "\f\n", "\fBracket   Page 2\n"])
def test_pages_are_joined(read, after, page_break):
    text = f" PRINT U\n{listing(1, 2)}{page_break}{listing(3, 4)}{page_break}{listing(5)}"
    assert read(text, "UY", after) == [1.1, 2.1, 3.1, 4.1, 5.1]


@pytest.mark.parametrize("after", [None, "NODAL LISTING", "PRINT U"])
def test_pages_with_other_lines_between_them_need_all(read, after):
    text = f" PRINT U\n{listing(1, 2)}{BANNER}{listing(3, 4)}"
    with pytest.raises(ValueError, match="all = true"):
        read(text, "UY", after)
    assert read(text, "UY", after, every=True) == [1.1, 2.1, 3.1, 4.1]


def test_the_last_step_has_all_its_pages_and_no_others(read):
    text = "\f".join(listing(*nodes, step=s) for s in (1, 2) for nodes in ((1, 2), (3, 4)))
    assert read(text, "UY", "NODAL LISTING") == [1.2, 2.2, 3.2, 4.2]


def test_a_page_of_another_table_with_the_same_headings_is_left_out(read):
    text = "Moves\nnode x\n1 0.5\n2 1.5\n\fForces\nnode x\n3 70.0\n4 80.0\n"
    assert read(text, "x", "Moves") == read(text, "x", "Moves", every=True) == [0.5, 1.5]


def test_a_table_that_says_it_is_continued(read):
    text = (
        "Heads\nnode h\nB 0.5\nA 1.5\n\nHeads (continued)\nnode h\nC 2.5\n\nFlows\nlink q\nP 9.5\n"
    )
    assert read(text, "h", "Heads") == [0.5, 1.5, 2.5]


@pytest.mark.parametrize("after", [None, "Results"])
@pytest.mark.parametrize("column", ["v", 2])
@pytest.mark.parametrize(
    "between", ["Warning: step too small", "\nWarning: step too small\n", "Reducing the time step"]
)
def test_a_message_never_cuts_a_table_short(read, between, column, after):
    text = f"Results\nt v\n1 0.5\n2 1.5\n{between}\n3 2.5\n"
    with pytest.raises(ValueError, match="all = true"):
        read(text, column, after)
    assert read(text, column, after, every=True) == [0.5, 1.5, 2.5]


@pytest.mark.parametrize("titles", [("Case A", "Case B"), ("Step 1", "Step 2"), ("R=1k", "R=2k")])
@pytest.mark.parametrize("gap", ["", "\n"])
def test_blocks_under_one_heading(read, titles, gap):
    text = f"t,v\n{titles[0]}\n1,0.5\n2,1.5\n{gap}{titles[1]}\n1,2.5\n2,3.5\n"
    for text in (text, text.replace(",", " ")):  # noqa: B020
        assert read(text, "v", every=True) == [0.5, 1.5, 2.5, 3.5]
        assert read(text, "v", titles[0]) == [0.5, 1.5]
        assert read(text, "v", titles[1]) == [2.5, 3.5]
        with pytest.raises(ValueError, match="all = true"):
            read(text, "v")


def test_comments_that_are_titles_or_headings_end_a_table(read):
    assert read("# step 1\n1 0.5\n2 1.5\n# step 2\n1 2.5\n", 2, "step 1") == [0.5, 1.5]
    assert read("# t v\n1 0.5\n2 1.5\n\n# t i\n1 2.5\n", "v") == [0.5, 1.5]
    assert read("# t v\n1 0.5\n2 1.5\n\n# t i\n1 2.5\n", "i") == [2.5]


def test_rows_wrapped_into_lines_of_equal_length_are_refused(read):
    with pytest.raises(ValueError, match=r"line 2 .* seems to go on with the row of line 1"):
        read("1.0  0.1  0.2\n     0.3  0.4  0.5\n2.0  0.6  0.7\n     0.8  0.9  1.0\n", 2)
    assert read("100  0.1\n  1  0.3\n200  0.6\n  2  0.8\n", 2) == [0.1, 0.3, 0.6, 0.8]
    assert read("day\tv\n1\t0.1\n\t0.3\n2\t0.6\n\t0.8\n", "v") == [0.1, 0.3, 0.6, 0.8]


def test_the_first_and_last_rows_are_shown(tmp_path):
    (tmp_path / "t").write_text("t v\n1 0.5\n2 1.5\n3 2.5\nTotal 4.5\n")
    assert Reader(tmp_path).whereabouts(Output("t", column="v")) == [
        "Lines 2 to 4, headed 'v'; the rows end at line 5 ('Total 4.5').",
        "  2: 1 0.5",
        "  4: 3 2.5",
    ]


def test_a_table_of_named_rows_is_not_passed_over_for_one_of_numbers(read):
    with pytest.raises(ValueError, match="there is a table at line 2"):
        read("part mass cost\nlid 1.5 3.5\n\nt v\n1 2.5\n", 2)
    assert read("Temperature 25.5\n\nt v\n1 2.5\n", 2) == [2.5]


@pytest.mark.parametrize(
    "text",
    [
        "f\ta\tb\n\tc\td\n1.0\t1\t2\n\t3\t4\n2.0\t5\t6\n\t7\t8\n",
        "1.0,1,2\n,3,4\n2.0,5,6\n,7,8\n",
        "t a b c\n1.0 1\n9 4\n2.0 5\n7 8\n3.0 5\n8 8\n",
    ],
)
def test_other_wrapped_rows_are_refused(read, text):
    with pytest.raises(ValueError, match="seems to go on with the row"):
        read(text, 2)


def test_a_page_with_one_row_and_several_totals(read):
    assert read("Moves\nnode x\n1 0.5\n\fMoves\nnode x\n2 1.5\n", "x", "Moves") == [0.5, 1.5]
    assert read("a  b\nx  1.0\ny  2.0\n------\nNet  3.5\nPeak 2.0\n", "b") == [1, 2]
