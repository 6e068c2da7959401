"""A number is read as the program meant it, or not at all."""

import math
import re
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from brainswarm.simulator.outputs import patterns
from brainswarm.simulator.outputs.numerals import read_match
from brainswarm.simulator.outputs.output import STDOUT, Output, Reader


@pytest.fixture
def read(tmp_path):
    def read(data, pattern=r"gain = (\S+)", key=None, decimal=".", every=False):
        (tmp_path / STDOUT).write_bytes(data if isinstance(data, bytes) else data.encode())
        compiled = None if key else re.compile(pattern, re.MULTILINE)
        return Reader(tmp_path).read(Output(STDOUT, compiled, key, decimal, every=every))

    return read


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.5D-03", 1.5e-3),
        ("1.5-103", 1.5e-103),
        ("-.5+103", -0.5e103),
        ("+7.", 7),
        ("\u22122e3", -2000),
        ("1.5,", 1.5),
        ("-Infinity", -math.inf),
        ("\x1b[1;32m4.5\x1b[0m", 4.5),
    ],
)
def test_spellings_of_a_number(read, text, value):
    assert read(f"gain = {text}\n") == value


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("NaN", "not a number"),
        ("-nan(ind)", "not a number"),
        ("1.#QNAN", "not a number"),
        ("********", "did not fit"),
        ("1,5", "decimal"),
        ("1,234.5", "comma"),
        ("4.7k", "unit"),
        ("1_000", "more than a number"),
        ("2024-123", "more than a number"),
        ("1.5-2.5", "more than a number"),
        ("--0.2", "not a number"),
    ],
)
def test_what_is_not_plainly_a_number_is_refused(read, text, reason):
    with pytest.raises(ValueError, match=reason):
        read(f"gain = 3\ngain = {text}\n")


@pytest.mark.parametrize("pattern", [r"gain = (\S+)", r"gain=(\S+)", r"Gain +=  (\S+)"])
def test_a_pattern_that_misses_by_spaces_or_capitals_says_so(read, pattern):
    with pytest.raises(ValueError, match="'gain   =  3' nearly does"):
        read("gain   =  3\n", pattern)
    with pytest.raises(ValueError, match=r"its pattern$"):
        read("loss = 3\n", pattern)


def test_a_declared_decimal_comma(read):
    assert read("gain = -1,5E-2", decimal=",") == -0.015
    with pytest.raises(ValueError, match="has a point"):
        read("gain = 1.234,5", decimal=",")


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("gain = 1,5", r"gain = ([-+\d.eE]+)"),
        ("gain = 1.234,5", r"gain = ([\d.]+)"),
        ("gain = 1.5D-03", r"gain = ([-+\d.eE]+)"),
        ("gain = 1.5e-03", r"gain = ([\d.]+)"),
        ("gain = 1.5-103", r"gain = ([\d.]+)"),
        ("gain = 13.87", r"gain = (\d+)"),
        ("gain = 13.87", r"gain.*(\d+\.\d+)"),
        ("gain = -3.5", r"gain.*?([\d.]+)"),
        ("gain = 1,5 dB", r"([\d.]+) dB"),
        ("gain = 1e-3 dB", r"(-?[\d.]+) dB"),
        ("gain = 1\u00a0234", r"gain = (\S+)"),
    ],
)
def test_a_piece_of_a_number_is_refused(read, text, pattern):
    with pytest.raises(ValueError, match="catches only"):
        read(text, pattern)


@pytest.mark.parametrize(
    ("text", "pattern", "value"),
    [
        ("3,4", r"^(\d+),", 3),
        ("3,4", r"^\d+,(\d+)", 4),
        ("3,4,5", r"^(?:\d+,){2}(\d+)", 5),
        ("1.500,2.500", r"^([\d.]+)", 1.5),
        ("1.5000-2.3000", r"^([\d.]+)", 1.5),
        ("1.5000-2.3000", r"(-[\d.]+)$", -2.3),
        ("gain.....13.5dB", r"gain\.+([\d.]+)dB", 13.5),
        ("run-7", r"run-(\d+)", 7),
        ("gain = 2\nmax_gain = NaN", r"^gain = ([\d.]+)", 2),
        ("gain = 2 dB\ngain = -3 V", r"gain = (\S+) dB", 2),
    ],
)
def test_neighbours_that_are_no_part_of_the_number(read, text, pattern, value):
    assert read(text, pattern) == value


@pytest.mark.parametrize("last", ["NaN", "********", "-2.5", "Infinity"])
def test_an_earlier_iteration_does_not_stand_in_for_the_last(read, last):
    with pytest.raises(ValueError, match="later value"):
        read(f"gain =  1.5\ngain = {last}\n", r"gain =\s*([\d.]+)")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_the_last_value_counts_in_any_encoding(read, encoding, end):
    text = f"Länge = 1{end}Länge = 2.5{end}fertig{end}"
    assert read(text.encode(encoding), r"^Länge = (.*)$") == 2.5


@pytest.mark.parametrize("pattern", [r"gain = (\S+)", r"(\S+) dB"])
def test_a_number_is_whole_wherever_a_window_ends(read, monkeypatch, pattern):
    for name, size in (("_WINDOW", 256), ("_OVERLAP", 96), ("_MARGIN", 16)):
        monkeypatch.setattr(patterns, name, size)
    for padding in range(0, 600, 3):
        assert (
            read("é" * 200 + " gain = 1 dB gain = 12345.678 dB " + "x" * padding, pattern)
            == 12345.678
        )


def test_a_huge_log_does_not_fill_memory(tmp_path):
    with (tmp_path / STDOUT).open("wb") as file:
        file.write(b"gain = 4\n" + b"filler\n" * 100)
        file.truncate(100 << 20)  # one endless line
    tracemalloc.start()
    try:
        assert Reader(tmp_path).read(Output(pattern=re.compile(r"gain = (\S+)"))) == 4
        assert tracemalloc.get_traced_memory()[1] < 25 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ('{"a": {"b": 2.5}}', "a.b"),
        ('\ufeff{"a.b": "2.5"}', "a.b"),
        ('{"a": [1, {"b": [2.5]}]}', "a[1].b"),
        ("[1, 2.5]", "-1"),
        ('starting\n{"a": 1}\n{"a":\n 2.5}\ndone\n', "a"),
    ],
)
def test_json_keys(read, text, key):
    assert read(text, key=key) == 2.5


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('{"gains": 1}', "Did you mean 'gains'"),
        ('{"gain": NaN}', "not a number"),
        ('{"gain": null}', "not a number"),
        ('{"gain": true}', "not a number"),
        ('{"gain": {"a": 1}}', "extend the key"),
        ('{"gain": [1, null]}', r"entry \[1\], 'null' is not a number"),
        ('{"gain": []}', "empty"),
        ('{"gain": 1,5}', "not JSON"),
        ('[\n{"gain": 1},', "not JSON"),
        ("", "not JSON"),
        ("[1]", "there is no 'gain'"),
    ],
)
def test_json_without_the_number(read, text, reason):
    with pytest.raises(ValueError, match=reason):
        read(text, key="gain")


@pytest.mark.parametrize("name", ["表示", "ソース", "é"])
@pytest.mark.parametrize("encoding", ["cp932", "gb18030", "utf-8"])
def test_json_with_an_unrelated_string_in_any_encoding(read, name, encoding):
    assert read(f'{{"name": "{name}能", "a": 2.5}}'.encode(encoding, "replace"), key="a") == 2.5


def test_arrays_in_json(read):
    text = '{"v": [1, "2.5"], "grid": [[1, 2], [3, 4]], "bands": [{"r": 5}, {"r": 6}]}'
    found = [read(text, key=key).tolist() for key in ("v", "grid", "bands[*].r")]
    assert found == [[1, 2.5], [1, 2, 3, 4], [5, 6]]


def test_all_matches(read):
    assert read("gain = 1\nloss = 2\ngain = -3\n", every=True).tolist() == [1, -3]
    with pytest.raises(ValueError, match="in line 2, 'NaN'"):
        read("gain = 1\ngain = NaN\ngain = 3", every=True)
    for text in ("gain = -1\ngain = 2", "gain = 1\ngain = NaN\ngain = 3", "gain = 1\ngain = -2"):
        with pytest.raises(ValueError, match="passes over"):
            read(text, r"gain = ([\d.]+)", every=True)


def fortran(text):
    """A three-digit exponent takes the place of its letter."""
    return re.sub(r"E(?=[+-]\d{3})", "", text).replace("E", "D")


@given(
    st.floats(),
    st.sampled_from(["", ".3f", ".6g", ".8e", "+.16E", "12.4f", ",.2f", "_.1f"]),
    st.sampled_from([str, fortran, lambda text: text.replace(".", ",")]),
    st.sampled_from(["", " dB", "dB", ", next = 3", "\n7"]),
)
def test_any_printed_number_is_read_correctly_or_refused(value, form, spell, after):
    text = format(value, form)
    for group in (r"\S+", r"[-+\d.eE]+", r"[\d.]+", r"-?\d+", r"[-+]?\d+\.\d+"):
        for lead in (r"gain =\s*", r"gain.*?"):
            if found := re.search(f"{lead}({group})", f"gain = {spell(text)}{after}"):
                try:
                    number = read_match(found, ".")
                except ValueError:
                    continue
                if found.end() <= len(f"gain = {spell(text)},"):  # else it is another number
                    assert number == float(text.replace(",", ""))
