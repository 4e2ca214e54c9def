PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
LOWEST := _build/lowest
UV = VIRTUAL_ENV=$(abspath $(LOWEST)) $(LOWEST)/bin/uv --quiet pip
# One worker for each core, a file at a time, in the order that tests/conftest.py gives.
PARALLEL ?= --numprocesses logical --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: book read test released colab lowest lint bench edition

book: $(INSTALLED)
	$(BIN)/cellbook build $(ARGS)

read: $(INSTALLED)
	$(BIN)/cellbook read $(ARGS)

test: $(INSTALLED)
	$(BIN)/pytest $(PARALLEL) $(ARGS)

released: $(INSTALLED)
	$(BIN)/python tests/run_released.py $(ARGS)

colab: $(INSTALLED)
	$(BIN)/python tests/run_colab.py $(ARGS)

# The tests, with each direct dependency at the lowest version that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(UV) install --resolution lowest-direct --requirement pyproject.toml --extra cluster --extra lab
	$(UV) freeze > $(LOWEST)/lowest.txt
	$(UV) install --constraint $(LOWEST)/lowest.txt --editable ".[dev]"
	$(LOWEST)/bin/pytest $(PARALLEL) $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(INSTALLED)
	$(BIN)/python benchmarks/run.py

edition: $(INSTALLED)
	$(BIN)/cellbook build --require-real
	$(BIN)/python -m cellbook.publishing.edition record

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
