PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: serve test lint neural transformers bundles judge

serve: $(VENV)/.serving
	@echo "Starting. The first time, compiling takes a minute or two; /readyz says when it is done."
	$(BIN)/multispan serve $(ARGS)

test: $(VENV)/.developing
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

neural: $(VENV)/.neural

transformers: $(VENV)/.transformers

bundles: $(VENV)/.developing
	$(MAKE) -C models MULTISPAN=$(abspath $(BIN))/multispan

judge: $(VENV)/.developing
	PYTHONPATH=benchmarks $(BIN)/python models/phone_costs.py
	PYTHONPATH=benchmarks $(BIN)/python models/judge.py

bench-neural: $(VENV)/.neural

bench-recognisers: $(VENV)/.transformers

bench-%: $(VENV)/.developing
	PYTHONPATH=tests:examples OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/$(subst -,_,$*).py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.serving: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV)."
	$(INSTALL) "."
	touch $@

# pyctcdecode is a peer for the tests. It pins an old NumPy, and runs on ours.
$(VENV)/.developing: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[dask,demo,dev,flashlight,parquet,pocketsphinx,whisper]"
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --no-deps pyctcdecode
	touch $@ $(VENV)/.serving

$(VENV)/.neural: $(VENV)/.developing
	@echo "Installing llama.cpp. Compiling it may take ten minutes."
	$(INSTALL) ".[neural]"
	touch $@

$(VENV)/.transformers: $(VENV)/.developing
	$(INSTALL) ".[transformers]"
	touch $@
