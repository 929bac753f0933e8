PYTHON ?= python3
BIN := .venv/bin

# Many tests start a process, which would otherwise compile the source again if Python keeps no cache.
PYTEST := $(BIN)/python -m compileall -q hfpanel && $(BIN)/pytest -n 2 --dist worksteal

.PHONY: demo test test-slow test-all lint bench docs notebooks pictures

demo: .venv/.has-core
	$(BIN)/hfpanel demo

test: .venv/.has-dev
	$(PYTEST) -m "not slow"

test-slow: .venv/.has-dev
	$(PYTEST) -m slow

test-all: .venv/.has-dev
	$(PYTEST)

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.has-dev
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning -c docs . build/docs

notebooks: .venv/.has-dev
	$(BIN)/python notebooks/refresh.py

pictures: .venv/.has-core
	$(BIN)/python docs/images/draw.py

bench: .venv/.has-bench
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
