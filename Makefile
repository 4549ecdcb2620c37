# Each target sets up .venv first. `make run ARGS="problem=goddard tol=1e-6"` passes settings on.
PYTHON ?= python3
ARGS ?= problem=breakwell basis.alpha=0.5
BIN := .venv/bin
PIP ?= pip
# What `make quick` leaves out of tests/.
SLOW := end_to_end lab solver extension assessment/test_convergence.py \
	model/black_boxes model/numpy_rules model/test_pickling.py

.PHONY: run suite quick test lint ui docs matrix

run: .venv/ready
	$(BIN)/python run.py $(ARGS)

suite: .venv/ready-to-test
	$(BIN)/python -m experiments.suite
	$(BIN)/python -m pytest -m long

ui: .venv/ready
	$(BIN)/python run.py ui

docs: .venv/ready-to-test
	$(BIN)/mkdocs build --strict

# The oldest Python with the lowest versions, and the newest with the newest. ONLY=oldest or ONLY=newest picks one.
matrix: .venv/ready-to-test
	$(BIN)/python .ci/matrix.py $(ONLY)

quick: .venv/ready-to-test
	$(BIN)/python -m pytest -n 2 --dist worksteal $(SLOW:%=--ignore=tests/%)

test: .venv/ready-to-test
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: .venv/ready-to-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("gise needs Python 3.11 or later: set PYTHON=..." if sys.version_info < (3, 11) else 0)'
	@echo 'Setting up .venv, which takes a minute or two.'
	$(PYTHON) -m venv .venv

.venv/ready: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/ready-to-test: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m $(PIP) install --quiet --constraint constraints.txt --editable '.[dev]'
	touch .venv/ready $@
