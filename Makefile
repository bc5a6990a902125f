# Each target sets up what it needs, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: run test test-all test-gpu lint docs bench

run: $(VENV)/.run
	$(BIN)/gpusample sample watt a=0.988 b=2.249 -n 1e8

test: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 8 $(ARGS)

test-all: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 8 --all $(ARGS)

test-gpu: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 4 --all --require-gpu $(ARGS)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict gpusample

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -q -E -W --keep-going docs build/site

bench: $(VENV)/.bench
	$(BIN)/python -m bench.compare $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# The extras depend on the NVIDIA driver, on any CuPy that is already there, and on whether there is a compiler.
$(VENV)/.run $(VENV)/.test: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[$$($(BIN)/python -I gpusample/backends/cuda/nvidia_driver.py $*)]"
	touch $@

$(VENV)/.lint $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[$*]"
	touch $@
