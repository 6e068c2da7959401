"""The tutorial, followed step by step. What it shows must be what comes out."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from typer.testing import CliRunner

from brainswarm.cli import app

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"
BLOCK = re.compile(
    r"(?:<!-- (file|edit): (\S+) -->\n)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL
)
NUMBER = r"(?<![\w.])[+-]?\d+(?:\.\d+)?(?:e[+-]\d+)?"


def output_of(command):
    program, *words = shlex.split(command)
    if program != "brainswarm":
        return subprocess.run([program, *words], capture_output=True, text=True, check=True).stdout
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def assert_shown(shown, printed):
    """Word for word between the dots, and numbers within 5%."""
    for part in re.split(r" ?\.\.\.\n", shown):
        words = (r"\s+".join(map(re.escape, re.split(r"\s+", w))) for w in re.split(NUMBER, part))
        found = re.search(f"({NUMBER})".join(words), printed)
        assert found, f"The tutorial shows\n{part}\nbut the command prints\n{printed}"
        numbers = list(map(float, re.findall(NUMBER, part)))
        assert list(map(float, found.groups())) == pytest.approx(numbers, rel=0.05), part


@pytest.mark.skipif(not all(map(shutil.which, ["ngspice", "tail"])), reason="needs ngspice")
@pytest.mark.slow
def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = ""
    for action, name, language, text in BLOCK.findall(PAGE.read_text("utf-8")):
        if action == "file":
            Path(name).write_text(text, "utf-8")
        elif action == "edit":
            old, new = ("".join(re.findall(rf"(?m)^[{sign}](.*\n)", text)) for sign in "-+")
            before = Path(name).read_text("utf-8")
            assert old in before
            Path(name).write_text(before.replace(old, new), "utf-8")
        else:
            assert language == "console"
            for command, shown in re.findall(r"(?m)^\$ (.*)\n((?:[^$].*\n|\n)*?)(?=\$ |\Z)", text):
                assert_shown(shown, output := output_of(command))
                printed += output
    # Chebyshev's filter of the third order: 10 log10(1 + (10^(ripple / 10) - 1) 26^2).
    reached = list(map(float, re.findall(r"Highest stopband: (\S+)", printed)))
    assert reached[1] == pytest.approx(19.216, abs=0.01)
    assert "Settled" in Path("lowpass.html").read_text("utf-8")
