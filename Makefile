PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest -q -n 2 --dist worksteal

.PHONY: run paper test test-slow test-nginx test-all lint bench docs

run: .venv/.run
	$(BIN)/python run_sim.py scenarios/paper.toml

paper: .venv/.run
	$(BIN)/python run_sim.py scenarios/paper_figures.toml --jobs 0

test: .venv/.test
	$(PYTEST) -m "not slow"

test-slow: .venv/.test
	$(PYTEST) -m slow

test-nginx: .venv/.test
	$(BIN)/python -m pytest -q -s tests/test_live_nginx.py

test-all: .venv/.test
	$(PYTEST)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.peer
	$(BIN)/python -m benchmarks

docs: .venv/.gym
	$(BIN)/python -m docs.generate

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# One stamp for each extra of pyproject.toml.
.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
