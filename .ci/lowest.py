"""Print what the tests need, each at the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

LINTERS = {"import-linter", "mypy", "ruff", "scipy-stubs", "types-psutil"}

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
wanted = [*project["dependencies"], *extras["dev"]]
for requirement in wanted:
    if ">=" not in requirement and ";" in requirement:  # an upper bound for one platform
        continue
    if ours := re.fullmatch(r"brainswarm\[(.*)\]", requirement):
        wanted += [each for extra in ours[1].split(",") for each in extras[extra]]
        continue
    name, version = re.match(r"(.+?)>=([\d.]+)", requirement).groups()
    if name not in LINTERS:
        print(f"{name}=={version}")
