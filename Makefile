# Each target makes its own virtual environment the first time.
PYTHON ?= python3
BIN := .venv/bin
# The tests start hundreds of processes, each of which would compile all the source again.
unexport PYTHONDONTWRITEBYTECODE

# Tests with real processes mostly wait, so those on the fake clock use the time in between.
LIVE := $(addprefix tests/,cluster console containers outsiders epdt_cli load net)
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder

.PHONY: lab demo test test-live test-rest fuzz check install

lab: install  ## Run a whole system until Ctrl-C
	$(BIN)/epdt lab

demo: install  ## Make one timed call from a terminal to a radio and back
	$(BIN)/epdt demo

test: .venv/dev-installed
	$(MAKE) --jobs 2 --output-sync --keep-going test-live test-rest

test-live: .venv/dev-installed
	$(PYTEST) $(LIVE)

test-rest: .venv/dev-installed
	nice -n 19 $(PYTEST) $(addprefix --ignore ,$(LIVE))

fuzz: .venv/dev-installed  ## Ten minutes for each parser
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[fuzz]'
	$(BIN)/python -m tests.fuzz

check: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/dev-installed: .venv/installed
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
