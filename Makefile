PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-quick lint bench docs notebooks

demo: .venv/.has-core
	$(BIN)/hfpanel demo

# Many tests start a process, which would otherwise compile the source again if Python keeps no cache.
test: .venv/.has-dev
	$(BIN)/python -m compileall -q hfpanel
	$(BIN)/pytest -n 2 --dist loadfile

test-quick: .venv/.has-dev
	$(BIN)/pytest -n 2 --dist loadfile -m "not slow"

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.has-dev
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning -c docs . build/docs

notebooks: .venv/.has-dev
	$(BIN)/python notebooks/refresh.py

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
