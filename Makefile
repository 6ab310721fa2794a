PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
READY := $(VENV)/.installed

.PHONY: demo test test-slow lint docs

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev,docs]"
	touch $@

demo: $(READY)
	$(BIN)/metricopt solve scenarios/fleet-652 --base-targets --method exact

test: $(READY)
	$(BIN)/python -m pytest --quiet --numprocesses 2 --dist worksteal -m "not slow"

test-slow: $(READY)
	$(BIN)/python -m pytest --quiet --numprocesses 2 --dist worksteal -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(READY)
	$(BIN)/mkdocs build --strict
