PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test validate lint benchmark docs

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: $(VENV)/installed
	$(BIN)/ecoweave run range_shift -o demo.h5 --force
	$(BIN)/ecoweave inspect demo.h5

test: $(VENV)/installed
	$(BIN)/python -m pytest -n auto --dist worksteal

validate: $(VENV)/installed
	$(BIN)/python -m pytest -n auto --dist worksteal -m long

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/installed
	$(BIN)/python tests/benchmarks/run.py

docs: $(VENV)/installed
	$(BIN)/ecoweave components --markdown > docs/components.md
