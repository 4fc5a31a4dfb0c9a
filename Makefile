PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: serve test lint bundles

serve: $(VENV)/.serving
	$(BIN)/multispan demo --out models/demo
	$(BIN)/multispan serve --model models/demo $(ARGS)

test: $(VENV)/.developing
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bundles: $(VENV)/.developing
	$(MAKE) -C models MULTISPAN=$(abspath $(BIN))/multispan

bench-%: $(VENV)/.developing
	PYTHONPATH=tests OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/$(subst -,_,$*).py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.serving: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[demo]"
	touch $@

$(VENV)/.developing: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[demo,dev,pocketsphinx]"
	touch $@ $(VENV)/.serving
