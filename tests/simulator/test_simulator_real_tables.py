"""Look-alikes of real programs' files, with invented numbers.

Where a file is ambiguous, `right_or_refused` accepts a refusal too, but never other numbers.
"""

import re
import tomllib

import pytest

from brainswarm.simulator.outputs.output import Output, Reader


def read(folder, text, keys):
    """What `{ file = "out", <keys> }` under [outputs] gives."""
    (folder / "out").write_bytes(text if isinstance(text, bytes) else text.encode())
    given = tomllib.loads(f"y = {{ {keys} }}")["y"]
    regexes = {key: re.compile(given[key]) for key in ("after", "pattern") if key in given}
    output = Output("out", column=given.get("column"), every=given.get("all", False), **regexes)
    return Reader(folder).read(output).tolist()


def right_or_refused(right, reader, *arguments):
    try:
        got = reader(*arguments)
    except ValueError:
        return
    assert got == right


# LTspice: File > Export data as text, after .step. One heading; each block has its own time steps.
STEPPED = (
    "time\tV(load)\tI(L1)\r\n"
    "Step Information: Rd=22  (Run: 1/3)\r\n"
    "0.000000000000000e+000\t1.100000e+000\t1.000000e-003\r\n"
    "1.000000000000000e-004\t1.200000e+000\t2.000000e-003\r\n"
    "2.000000000000000e-004\t1.300000e+000\t3.000000e-003\r\n"
    "Step Information: Rd=47  (Run: 2/3)\r\n"
    "0.000000000000000e+000\t2.100000e+000\t4.000000e-003\r\n"
    "2.000000000000000e-004\t2.300000e+000\t5.000000e-003\r\n"
    "Step Information: Rd=1K  (Run: 3/3)\r\n"
    "0.000000000000000e+000\t3.100000e+000\t6.000000e-003\r\n"
    "1.500000000000000e-004\t3.200000e+000\t7.000000e-003\r\n"
    "2.000000000000000e-004\t3.300000e+000\t8.000000e-003\r\n"
)
EVERY_STEP = [1.1, 1.2, 1.3, 2.1, 2.3, 3.1, 3.2, 3.3]


class TestSteppedLTspice:
    def test_all_by_heading(self, tmp_path):
        assert read(tmp_path, STEPPED, 'column = "V(load)", all = true') == EVERY_STEP

    def test_all_by_number(self, tmp_path):
        assert read(tmp_path, STEPPED, "column = 2, all = true") == EVERY_STEP

    def test_all_after_each_step_line(self, tmp_path):
        assert (
            read(tmp_path, STEPPED, 'after = "Step Information", column = 2, all = true')
            == EVERY_STEP
        )

    def test_one_step_by_number(self, tmp_path):
        assert read(tmp_path, STEPPED, 'after = "Rd=47", column = 2') == [2.1, 2.3]

    def test_one_step_by_heading(self, tmp_path):
        right_or_refused([2.1, 2.3], read, tmp_path, STEPPED, 'after = "Rd=47", column = "V(load)"')

    @pytest.mark.parametrize("column", ['"V(load)"', "2"])
    def test_no_step_is_chosen_silently(self, tmp_path, column):
        right_or_refused(EVERY_STEP, read, tmp_path, STEPPED, f"column = {column}")


# GROMACS: gmx energy. The names are in legends, and series s0 is the second column.
XVG = """\
# made up for a test
#
@    title "Energies"
@    xaxis  label "Time (ps)"
@    yaxis  label "(K), (bar)"
@TYPE xy
@ view 0.12, 0.14, 0.72, 0.88
@ legend on
@ legend box on
@ legend loctype view
@ legend 0.74, 0.82
@ legend length 2
@ s0 legend "Temperature"
@ s1 legend "Pressure"
    0.000000  281.500000  -41.250000
    2.000000  283.250000   17.500000
    4.000000  279.750000    6.125000
"""
KELVIN, BAR = [281.5, 283.25, 279.75], [-41.25, 17.5, 6.125]


class TestXvg:
    @pytest.mark.parametrize(
        "name, right", [("Temperature", KELVIN), ("Pressure", BAR), ("Time", [0, 2, 4])]
    )
    def test_by_legend_never_other_numbers(self, tmp_path, name, right):
        right_or_refused(right, read, tmp_path, XVG, f'column = "{name}"')

    def test_by_legend(self, tmp_path):
        assert read(tmp_path, XVG, 'column = "Pressure"') == BAR

    @pytest.mark.parametrize(
        "keys", ["column = 3", "column = 3, all = true", 'after = "s1 legend", column = 3']
    )
    def test_by_number(self, tmp_path, keys):
        assert read(tmp_path, XVG, keys) == BAR


# SWMM: a heading of three lines, whose last has units and cells of two words; a total row.
SWMM = """\
  ***********************
  Outfall Loading Summary
  ***********************

  -----------------------------------------------------------
                         Flow       Avg       Max       Total
                         Freq      Flow      Flow      Volume
  Outfall Node           Pcnt       LPS       LPS    10^6 ltr
  -----------------------------------------------------------
  North                 81.50      2.25      7.50       1.125
  South                 64.50      1.50      4.25       0.750
  -----------------------------------------------------------
  System                73.00      3.75     11.25       1.875
"""
DEPTHS = """\
  Node Depth Summary

  ---------------------------------------------------------------------------------
                                 Average  Maximum  Maximum  Time of Max    Reported
                                   Depth    Depth      HGL   Occurrence   Max Depth
  Node                 Type       Meters   Meters   Meters  days hr:min      Meters
  ---------------------------------------------------------------------------------
  M1                   JUNCTION     0.25     1.50    31.50     0  03:20        1.45
  M2                   JUNCTION     0.35     1.75    28.75     0  03:35        1.70
"""
# By chance the units have a word for each cell: one unit has two words, and one column has none.
RUNOFF = """\
  Subcatchment Runoff Summary

  -------------------------------------------------------------------------
                            Total      Total       Total     Peak  Runoff
                           Precip      Infil      Runoff   Runoff   Coeff
  Subcatchment                 mm         mm    10^6 ltr      LPS
  -------------------------------------------------------------------------
  Roof                      20.00       1.50        0.25    12.50   0.925
  Lawn                      20.00      14.00        0.75     4.50   0.300
"""
OUTFALLS = 'after = "Outfall Loading Summary", column = '


class TestSwmm:
    def test_the_unit_line_shifts_nothing(self, tmp_path):
        right_or_refused(
            [12.5, 4.5], read, tmp_path, RUNOFF, 'after = "Runoff Summary", column = "LPS"'
        )

    def test_the_total_is_no_row(self, tmp_path):
        assert read(tmp_path, SWMM, OUTFALLS + "5") == [1.125, 0.75]

    @pytest.mark.parametrize(
        "name, first",
        [("Pcnt", 81.5), ("Freq", 81.5), ("Avg", 2.25), ("Max", 7.5), ("Volume", 1.125)],
    )
    def test_a_heading_names_the_column_under_it(self, tmp_path, name, first):
        right_or_refused(first, lambda: read(tmp_path, SWMM, f'{OUTFALLS}"{name}"')[0])

    @pytest.mark.parametrize(
        "name, right",
        [("HGL", [31.5, 28.75]), ("Average", [0.25, 0.35]), ("Reported", [1.45, 1.7])],
    )
    def test_headings_above_the_units(self, tmp_path, name, right):
        right_or_refused(
            right, read, tmp_path, DEPTHS, f'after = "Node Depth Summary", column = "{name}"'
        )


# Nastran: each page begins with a 1 in the first column, and repeats title and heading.
def page(number, title, rows, subcase=1):
    return (
        f"1    BRACKET TRIAL          JUNE   3, 2021  NASTRAN  1/15/20   PAGE    {number}\n"
        f"0                                              SUBCASE {subcase}\n \n"
        f"                              {title}\n \n"
        "      POINT ID.   TYPE          T1             T2             T3\n"
    ) + "".join(
        f"{node:14d}      G      0.0            1.000000E-03  {t3:13.6E}\n" for node, t3 in rows
    )


MOVED, FORCES = (
    "D I S P L A C E M E N T   V E C T O R",
    "F O R C E S   O F   S I N G L E - P O I N T   C O N S T R A I N T",
)
F06 = (
    page(11, MOVED, [(1, -0.5), (2, -9.5), (3, -0.75)])
    + page(12, MOVED, [(4, -0.25), (5, -0.125)])
    + page(13, FORCES, [(1, 400), (5, 600)])
)
T3 = [-0.5, -9.5, -0.75, -0.25, -0.125]


class TestPagedNastran:
    @pytest.mark.parametrize("column", ['"T3"', "5"])
    def test_never_the_last_page_alone(self, tmp_path, column):
        right_or_refused(
            T3, read, tmp_path, F06, f'after = "D I S P L A C E M E N T", column = {column}'
        )

    @pytest.mark.parametrize("column", ['"T3"', "5"])
    def test_all_pages(self, tmp_path, column):
        assert (
            read(tmp_path, F06, f'after = "D I S P L A C E M E N T", column = {column}, all = true')
            == T3
        )


# Touchstone with four ports: a frequency's 32 numbers are wrapped over four lines.
# Analysers that separate by tabs begin the later lines with a tab, so all lines have nine cells.
def touchstone(separator):
    lines = ["! made up", "# GHz S RI R 50"]
    for k in (1, 2, 3):
        for row in (1, 2, 3, 4):
            lead = f"{k}.5" if row == 1 else "" if separator == "\t" else "   "
            lines.append(lead + "".join(f"{separator}0.{k}{row}{cell}" for cell in range(1, 9)))
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("separator", [" ", "\t"], ids=["spaces", "tabs"])
@pytest.mark.parametrize(
    "column, right", [(1, [1.5, 2.5, 3.5]), (2, [0.111, 0.211, 0.311]), (10, [0.121, 0.221, 0.321])]
)
def test_wrapped_touchstone_is_never_interleaved(tmp_path, column, right, separator):
    right_or_refused(right, read, tmp_path, touchstone(separator), f"column = {column}")


# EnergyPlus: a row ends after its last value, so only a day's last hour has the daily cell.
EPLUS = """\
Date/Time,OFFICE:Zone Mean Air Temperature [C](Hourly),Heating:Electricity [J](Hourly),\
Electricity:Facility [J](Daily)\x20
 02/03  22:00:00,19.5,41000.0
 02/03  23:00:00,19.25,42000.0
 02/03  24:00:00,18.75,43000.0,990000.0\x20
 02/04  01:00:00,18.5,44000.0
 02/04  02:00:00,18.25,45000.0
"""


class TestEnergyPlus:
    @pytest.mark.parametrize("column", ['"OFFICE:Zone Mean Air Temperature [C](Hourly)"', "2"])
    def test_a_full_column_beside_short_rows(self, tmp_path, column):
        assert read(tmp_path, EPLUS, f"column = {column}") == [19.5, 19.25, 18.75, 18.5, 18.25]

    @pytest.mark.parametrize("column", ['"Electricity:Facility [J](Daily)"', "4"])
    def test_the_daily_column(self, tmp_path, column):
        right_or_refused([990000], read, tmp_path, EPLUS, f"column = {column}")


# LTspice's export of an AC analysis, in a Windows code page.
POLAR = (
    "Freq.\tV(load)\r\n"
    "1.00000000000000e+002\t(-2.50000000000000e-001dB,-1.25000000000000e+001°)\r\n"
    "1.00000000000000e+003\t(-3.50000000000000e+000dB,-4.75000000000000e+001°)\r\n"
    "1.00000000000000e+004\t(-2.12500000000000e+001dB,-8.45000000000000e+001°)\r\n"
).encode("cp1252")
GAIN, PHASE = [-0.25, -3.5, -21.25], [-12.5, -47.5, -84.5]


class TestPolarLTspice:
    @pytest.mark.parametrize(
        "column, right",
        [('"Freq."', [100, 1000, 10000]), ("1", [100, 1000, 10000]), ("2", GAIN), ("3", PHASE)],
    )
    def test_columns(self, tmp_path, column, right):
        assert read(tmp_path, POLAR, f"column = {column}") == right

    def test_by_heading(self, tmp_path):
        right_or_refused(GAIN, read, tmp_path, POLAR, 'column = "V(load)"')

    def test_by_pattern(self, tmp_path):
        assert read(tmp_path, POLAR, r"pattern = '\((\S+)dB', all = true") == GAIN
