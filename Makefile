# Each target sets up what it needs, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: run test test-all lint bench

run: $(VENV)/.run
	$(BIN)/gpusample sample watt a=0.988 b=2.249 -n 1e8

test: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 8 $(ARGS)

test-all: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 8 --all $(ARGS)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict gpusample

bench: $(VENV)/.bench
	$(BIN)/python -m bench.compare $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# With an NVIDIA driver, `run` takes the CuPy that matches it; without a compiler, the `compiler` extra.
CUDA = $(shell nvidia-smi 2>/dev/null | sed -n 's/.*CUDA Version: *\(1[23]\).*/,cuda\1/p')
COMPILER = $(shell command -v g++ >/dev/null || command -v clang++ >/dev/null || echo ,compiler)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[plot$(CUDA)$(COMPILER)]"
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[$*]"
	touch $@
