"""Every Python block of the manual runs: those of one page in order, as one script."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import brainswarm as bs
from brainswarm.result import Stop
from brainswarm.run.settings import SCIPY_EQUIVALENTS

ROOT = Path(__file__).parents[2]
PAGES = {page.name: page for page in [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]}
BLOCK = re.compile(r"(<!-- not run -->\s*)?^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def read(name):
    return PAGES[name].read_text(encoding="utf-8")


def script(name):
    """The blocks that run, each on its own lines of the page, so that a traceback points there."""
    text, code = read(name), ""
    for block in BLOCK.finditer(text):
        compile(block[2], name, "exec")
        if not block[1]:
            code += "\n" * (text.count("\n", 0, block.start(2)) - code.count("\n")) + block[2]
    return code


@pytest.mark.parametrize("name", [name for name in PAGES if "```python" in read(name)])
@pytest.mark.slow
def test_the_examples_run(name, tmp_path):
    (tmp_path / "page.py").write_text(script(name), encoding="utf-8")
    ran = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True, timeout=600
    )
    assert ran.returncode == 0, ran.stderr


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    prose = re.sub(r"```.*?```|`.*?`", "", read(name), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", prose)
    assert [t for t in targets if not (PAGES[name].parent / t).exists()] == []


def test_the_reference_has_every_name_argument_field_status_and_command():
    from brainswarm.cli import app

    names = [*bs.__all__, *inspect.signature(bs.minimize).parameters]
    names += bs.Optimizer([(0, 1)]).result()
    names += [f"brainswarm {command.name}" for command in app.registered_commands]
    text = read("reference.md")
    assert [n for n in names if n != "others" and not re.search(rf"`(bs\.)?{n}\b", text)] == []
    assert all(f"| {stop.value} | {stop.message} |" in text for stop in Stop)


def test_the_table_for_scipys_users_is_complete():
    assert [name for name in SCIPY_EQUIVALENTS if f"`{name}`" not in read("ecosystem.md")] == []
