# Each target makes its own virtual environment the first time.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: lab demo test check install

lab: install  ## Run a whole system until Ctrl-C
	$(BIN)/epdt lab

demo: install  ## Make one timed call from a terminal to a radio and back
	$(BIN)/epdt demo

test: .venv/dev-installed
	$(BIN)/pytest --numprocesses 2 --dist loadfile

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
