"""Workbooks, dates and gaps: in [data], in a fit, and in a sheet of designs or results."""

import datetime
import re
import zipfile

import numpy as np
import openpyxl
import pytest

from brainswarm.errors import Failure, InputError
from brainswarm.simulator import load
from brainswarm.simulator.outputs import workbooks
from brainswarm.simulator.outputs.output import Output, Reader
from brainswarm.simulator.outputs.sheets import read_sheet

NAN = np.nan
NEW_YEAR = 45292  # 2024-01-01, as spreadsheets count


@pytest.fixture
def read(tmp_path):
    def read(content, column, **settings):
        if isinstance(content, str):
            (tmp_path / "m.csv").write_text(content, encoding="utf-8")
        name = "m.csv" if isinstance(content, str) else content.name
        output = Output(name, column=column, allows_gaps=True, **settings)
        return pytest.approx(Reader(tmp_path).read(output).tolist(), nan_ok=True, rel=1e-14)

    return read


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "m.xlsx")
        return tmp_path / "m.xlsx"

    return workbook


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, re.sub(old, new, content) if "sheet1" in name else content)
    return path


def dated(*dates):
    return "when;v\n" + "".join(f"{date};1.5\n" for date in dates)


@pytest.mark.parametrize(
    "dates",
    [
        ("2024-01-02", "2024-01-13 06:00"),
        ("2024/1/2", "2024/01/13 6:00:00"),
        ("02/01/2024", "13/01/2024 06:00"),
        ("1/2/2024 12:00 AM", "1/13/2024 6:00 AM"),
        ("02.01.24", "13.01.24 06:00"),
        ("2 Jan 2024", "13-JAN-24 06:00"),
        ("Jan 2, 2024", "January 13, 2024 06:00"),
        ("2024-01-02T00:00:00Z", "2024-01-13T11:30:00+05:30"),
        ("2024-01-01 24:00", "2024-01-13 06:00"),
        ("45293", "45304.25"),
    ],
)
def test_dates_are_days(read, dates):
    assert read(dated(*dates), "when") == [NEW_YEAR + 1, NEW_YEAR + 12.25]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (("01/01/2024", "02/01/2024"), "line 3, .*'02/01/2024' can be read in two ways.*day_first"),
        (("24/01/13",), "can be read in two ways"),
        (("13/01/2024", "14/01/2024", "01/15/2024"), "line 4, .*is no date like the others"),
        (("2024-02-30",), "line 2, .*is no date"),
        (("2024-01-02", "soon"), "line 3, .*is not a date"),
        (("2024-01-02T00:00Z", "2024-01-02T01:00"), "only one of .* has a time zone"),
        (("01:30", "02:30"), "line 2, .*more than a number"),
    ],
)
def test_doubtful_dates_are_refused(read, dates, message):
    with pytest.raises(ValueError, match=message):
        read(dated(*dates), "when")


def test_the_order_of_day_and_month_can_be_given(read):
    assert read(dated("02/01/2024"), "when", day_first=True) == [NEW_YEAR + 1]
    assert read(dated("02/01/2024"), "when", day_first=False) == [NEW_YEAR + 31]


def test_a_time_beside_its_date(read):
    assert read("2024-01-01 06:00 1.5\n2024-01-01 12:00 2.5\n", 1) == [45292.25, 45292.5]
    assert read("day,at,v\n2024-01-01,06:00,1.5\n", "at") == [0.25]


@pytest.mark.parametrize(
    "keys", ["1 2 3 4", "a b c d", "2024-01-01 2024-01-02 2024-01-03 2024-01-04"]
)
@pytest.mark.parametrize("gap", ["", "NA", "nan", "lost", "-9999.0"])
@pytest.mark.parametrize("at", range(4))
def test_a_gap_keeps_its_place(read, keys, gap, at):
    cells = [gap if row == at else f"{row}.5" for row in range(4)]
    text = "key,v\n" + "".join(f"{k},{c}\n" for k, c in zip(keys.split(), cells, strict=True))
    right = [NAN if row == at else row + 0.5 for row in range(4)]
    assert read(text, "v", missing=frozenset(["lost", -9999.0])) == right


def test_an_unknown_mark_names_the_remedy(read):
    with pytest.raises(ValueError, match=r'line 3, column 2, .*missing = \["n/a"\]'):
        read("t,v\n1,2.5\n2,n/a\n", "v")


ROWS = [
    ["Gauge 7, spring"],
    [],
    [None, "When", "Flow\n(l/s)", "Remark"],
    [None, datetime.date(2024, 1, 1), None, "frozen; no reading"],
    [None, datetime.datetime(2024, 1, 2, 6), 1.234, 'a "tab"\there'],
    [],
    [None, datetime.date(2024, 1, 4), 3, None],
    [None, "Total", 4.234, None],
]


def test_a_sheet_as_people_lay_it_out(read, workbook):
    path = workbook(Notes=[["Read me"]], Data=ROWS)
    assert read(path, "when") == [NEW_YEAR, NEW_YEAR + 1.25, NEW_YEAR + 3]
    assert read(path, "flow") == [NAN, 1.234, 3]
    assert read(path, 3, sheet="data") == [NAN, 1.234, 3]
    assert read(path, 3, sheet=2) == [NAN, 1.234, 3]


def test_the_sheet_is_never_guessed(read, workbook):
    path = workbook(May=[["v"], [1.5]], June=[["v"], [2.5]])
    assert read(path, "v", sheet="June") == [2.5]
    with pytest.raises(ValueError, match="'May', 'June'; name one with `sheet`"):
        read(path, "v")
    with pytest.raises(ValueError, match="Unknown sheet 'July'"):
        read(path, "v", sheet="July")


def test_a_formula_needs_a_stored_value_and_an_error_is_no_gap(read, workbook):
    rows = [["t", "v", "w"], [1, "=A2*2", 5], [2, "=A3*2", "#DIV/0!"]]
    assert read(workbook(S=rows), "t") == [1, 2]
    with pytest.raises(ValueError, match="line 2, column 2, the formula has no stored value"):
        read(workbook(S=rows), "v")
    with pytest.raises(ValueError, match="line 3, column 3, '#DIV/0!'"):
        read(workbook(S=rows), "w")
    empty = rb"</f><v ?(/>|></v>)"
    assert read(rewritten(workbook(S=rows), empty, b"</f><v>4</v>"), "v") == [4, 4]
    with pytest.raises(ValueError, match="no stored value"):  # a writer's stand-in
        read(rewritten(workbook(S=rows), empty, b"</f><v>0</v>"), "v")


def test_damaged_and_huge_workbooks_are_refused(read, workbook, monkeypatch):
    rows = [["t", "v"], [1, 2.5]]
    path = workbook(S=rows)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(ValueError, match="is damaged"):
        read(path, "v")
    with pytest.raises(ValueError, match="is damaged"):
        read(rewritten(workbook(S=rows), rb"</row></sheetData>.*", b""), "v")
    with pytest.raises(ValueError, match="spans 1,048,576 rows and 16,384 columns"):
        read(rewritten(workbook(S=rows), b'"B2"', b'"XFD1048576"'), "v")
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 1 << 20)
    with pytest.raises(ValueError, match="unpacks to over 1 MB"):
        read(rewritten(workbook(S=rows), b"<sheetData>", b"<sheetData>" + b" " * (2 << 20)), "v")


@pytest.fixture
def problem(tmp_path):
    """A model that gives 1, 2, 3, 4 times `a` on four days."""

    def problem(table, goal, more=""):
        (tmp_path / "m.csv").write_text(table)
        (tmp_path / "model.py").write_text(
            "def f(p):\n    return {'t': [1, 2, 3, 4], 'h': [p['a'] * k for k in (1, 2, 3, 4)]}\n"
        )
        names = table.partition("\n")[0].split(",")
        data = "".join(f'{name} = {{ file = "m.csv", column = "{name}" }}\n' for name in names)
        head = '[variables]\na = { low = -1, high = 2 }\n[objective]\npython = "model.py:f"\n'
        (tmp_path / "p.toml").write_text(f"{head}[data]\n{data}{more}\n[goal]\n{goal}\n")
        return load(tmp_path / "p.toml")

    return problem


GAPPY = "day,y,s\n1,2,0.5\n2,,0.5\n,9,0.5\n4,6,2\n"


@pytest.mark.parametrize(
    ("goal", "right"),
    [
        ('fit = "interp(day, t, h) - y"', 1 + 4),
        ('fit = "interp(day, t, h) - y"\nsigma = "s"', 4 + 1),
        ('fit = "interp(day, t, h) - y"\nsigma = 0.5\nloss = "cauchy"', np.log(5) + np.log(17)),
        ('fit = ["h - y", "a - 3"]\nsigma = ["s", 2]', 4 + 144 + 1 + 1),
        ('fit = "h - interp(t, day, y)"', 1 + (4 / 3) ** 2 + (5 / 3) ** 2 + 4),
        ('fit = "(h - y)[day >= 2]"', 4),
        ('minimize = "mean(y) + len(y)"', 17 / 3 + 3),
        ('minimize = "max(abs(h - y))"', 6),
    ],
)
def test_gaps_are_left_out(problem, goal, right):
    assert problem(GAPPY, goal)({"a": 1}).value == pytest.approx(right)


def test_a_condition_holds_where_there_are_data(problem):
    outcome = problem(GAPPY, 'minimize = "a"\nsubject_to = ["h <= y"]')({"a": 1})
    assert outcome.constraints == (-1, -6, -2)


def test_a_nan_of_the_model_is_no_gap(problem):
    with pytest.raises(Failure, match="is NaN"):
        problem(GAPPY, 'fit = "log(h / y)"')({"a": -1})


def test_dates_in_expressions(problem):
    table = "when,y\n2024-01-02,2\n2024-01-04,5\n"
    days = """day = { expression = "when - date('2024-01-01')" }"""
    assert problem(table, 'fit = "interp(day, t, h) - y"', days)({"a": 1}).value == 1 + 4


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ('fit = "(h - y) / s"', "divides by s, which is 0 in line 3 of m.csv"),
        ('fit = "h - log(s)"', r"log\(s\) has no value in line 3 of m.csv"),
        ('fit = "h - y"\nsigma = "s"', "above 0, but s is not in line 3 of m.csv"),
        ('fit = "h - y"\nsigma = [1, 2]', "one sigma for each of the 1 data sets"),
        ('fit = "h - y"\nloss = "cauchi"', "Did you mean 'cauchy'"),
        ('minimize = "a"\nsigma = 1', "This goes with fit"),
    ],
)
def test_a_fit_that_cannot_work_is_refused_before_it_runs(problem, goal, message):
    with pytest.raises(InputError, match=message):
        problem("y,s\n1,1\n2,0\n3,1\n4,1\n", goal)


def test_a_likely_mark_of_a_gap_gets_a_warning(problem):
    with pytest.warns(UserWarning, match=r"-999.9 in line 3 of m.csv .* missing = \[-999.9\]"):
        problem("y\n1\n-999.9\n3\n4\n", 'fit = "h - y"')


NAMES = ["oven", "salt", "yield"]
CLEAN = [(180, "table", 71.5), (200.5, "sea", None)]


def results(path):
    rows = [row.cells for row in read_sheet(path, NAMES).rows]
    told = [None if row["yield"].empty else row["yield"].number() for row in rows]
    return [(r["oven"].number(), r["salt"].text, y) for r, y in zip(rows, told, strict=True)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "oven,salt,yield\n180,table,71.5\n200.5,sea\n",
        "Yield\r\n\r\nSALT;Yield [%];Oven (°C);by\r\ntable;71,5;180;Zoë\r\n;;;\r\nsea;;200,5;\r\n",
        'sep=,\n"oven","salt","yield","note"\n"180","table","71,5","a\nb"\n"200,5","sea","",""\n',
        "oven\tsalt\tyield\n°C\t\t%\n180\ttable\t71.5\n# later\n200.5\tsea\t\nMean\t\t71.5\n",
        "| oven | salt | yield |\n|---|---|---|\n| 180 | table | 71.5 |\n| 200.5 | sea | |\n",
    ],
)
def test_a_sheet_of_results_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "r.csv").write_bytes(text.encode(encoding))
    assert results(tmp_path / "r.csv") == CLEAN


def test_a_workbook_of_results(workbook):
    path = workbook(Notes=[["oven", 1]], Week=[["Monday"], NAMES, *CLEAN])
    assert results(path) == CLEAN
    assert read_sheet(path, NAMES).rows[1].place == f"{path}, sheet 'Week', row 4"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("oven,salt,yield\n180,table,71,5\n", "line 2 .* 4 cells under 3 headings"),
        ("oven;salt;yield\n180;table;1,234\n", "line 2, yield: The comma in '1,234' may mark"),
        ("oven,salt,yield\n180,sea,1\n180,table,high\n", "line 3, yield: 'high' is not a number"),
        ("oven,salt,yield,yield\n180,table,1,2\n", "columns 3 and 4 .* have the heading 'yield'"),
        ("a,b\n1,2\n", "no row has any of the headings oven, salt, yield; it begins with 'a,b'"),
    ],
)
def test_a_doubtful_sheet_of_results_names_the_row(tmp_path, text, message):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        results(tmp_path / "r.csv")
