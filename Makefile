# Each target sets up what it needs in .venv. Python 3.11 or later is all it asks for.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST ?= build/lowest
DEMO = build/demo
WINE ?= build/wine
# The tests that meet the operating system: processes, pipes, locks and files.
WINDOWS_TESTS = tests/windows tests/run/test_lock.py tests/run/test_pools.py \
	tests/simulator/test_simulator_samples.py tests/simulator/test_simulator_folders.py

.PHONY: demo test test-slow test-slurm test-windows test-windows-all test-lowest lint clean

demo: $(VENV)/.base
	rm -rf $(DEMO) && mkdir -p $(DEMO)
	$(BIN)/brainswarm run examples/cloak/cloak.toml --store $(DEMO)/cloak.db
	$(BIN)/python examples/cloak/picture.py $(DEMO)/cloak.db $(DEMO)/cloak.png
	$(BIN)/brainswarm report $(DEMO)/cloak.db --out $(DEMO)/cloak.html

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow"

test-slow: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m slow

# On a SLURM cluster of one node, which lasts as long as the tests. Needs Debian and root.
test-slurm: $(VENV)/.dev
	.ci/debian slurmctld slurmd sbatch=slurm-client munged=munge ip=iproute2
	.ci/slurm $(BIN)/python -m pytest tests/slurm

# With Windows' Python under Wine. Needs Debian and micromamba.
test-windows: $(BIN)/pip
	.ci/debian wine /usr/lib/wine/wine64=wine64
	PYTEST_ADDOPTS= PYTHON=$(BIN)/python .ci/wine $(WINE) -m pytest -p no:cacheprovider $(WINDOWS_TESTS)

test-windows-all:
	EXTRAS=dev $(MAKE) test-windows WINE=$(WINE)-all WINDOWS_TESTS='-n 2 -m "not slow"'

# The tests with each dependency at the lowest version that pyproject.toml allows. Needs Python 3.11.
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m pytest $(or $(TESTS),-n 2 --dist worksteal)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf $(VENV) build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"brainswarm needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12 $(MAKECMDGOALS)")'
	$(PYTHON) -m venv $(VENV)

$(LOWEST)/.installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) .ci/lowest.py > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/pip install --quiet --editable . --requirement $(LOWEST)/lowest.txt
	touch $@

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.base
