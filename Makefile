PYTHON ?= python3
# The version that the tests ran on. The package itself takes any recent one.
TORCH ?= torch==2.13.0

VENV := .venv
BIN := $(VENV)/bin
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal

.PHONY: setup run test test-slow test-long test-gpu lint bench

setup: $(VENV)/installed $(VENV)/gmsh-loads

run: setup
	$(BIN)/meec run quickstart

test: setup
	$(PYTEST) -m 'not slow and not long'

test-slow: setup
	$(PYTEST) -m 'slow and not long'

test-long: setup
	$(PYTEST) -m long --timeout 1800

test-gpu: setup
	$(BIN)/python -m pytest -s tests/gpu

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# `brackets` needs SimJEB's surfaces, and `timing` is what the others share.
BENCHMARKS := $(filter-out brackets timing,$(basename $(notdir $(wildcard tests/bench/*.py))))

bench: setup
	for name in $(BENCHMARKS); do $(BIN)/python -m tests.bench.$$name || exit 1; done

$(VENV)/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "MEEC needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile '$(TORCH)'
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	@# For examples/fno.py, without the trackers and configuration tools that only neuraloperator's own scripts use.
	$(BIN)/pip install --quiet --no-compile --no-deps 'neuraloperator==2.*' opt_einsum tensorly tensorly-torch
	@# pip would compile on one core, and every package's own tests too. A few files are for a later Python.
	$(BIN)/python -m compileall -qq -j 0 -x 'site-packages/.*/tests/' $(VENV)/lib meec datagen pipeline || true
	touch $@

$(VENV)/gmsh-loads: $(VENV)/installed
	sh .ci/gmsh-libraries $(BIN)/python
	touch $@
