"""A number is read as the program meant it, or not at all."""

import math
import re
import tracemalloc

import pytest

from brainswarm.simulator.outputs import output as outputs
from brainswarm.simulator.outputs.output import STDOUT, Output


@pytest.fixture
def read(tmp_path):
    def read(data, pattern=r"gain = (\S+)", key=None, decimal="."):
        (tmp_path / STDOUT).write_bytes(data if isinstance(data, bytes) else data.encode())
        compiled = None if key else re.compile(pattern, re.MULTILINE)
        return Output(STDOUT, compiled, key, decimal).read(tmp_path)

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
        monkeypatch.setattr(outputs, name, size)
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
        assert Output(pattern=re.compile(r"gain = (\S+)")).read(tmp_path) == 4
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
        ('{"gain": [1, 2]}', "not one number"),
        ('{"gain": 1,5}', "not JSON"),
        ('[\n{"gain": 1},', "not JSON"),
        ("", "not JSON"),
        ("[1]", "there is no 'gain'"),
    ],
)
def test_json_without_the_number(read, text, reason):
    with pytest.raises(ValueError, match=reason):
        read(text, key="gain")
