PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo quick test lint docs pages notebooks lowest

demo: $(VENV)/core
	$(BIN)/contraction demo

test: $(VENV)/test
	$(BIN)/python -m pytest -n 2

quick: $(VENV)/test
	$(BIN)/python -m pytest -n 2 $$(grep -v '^#' tests/quick.txt)

lint: $(VENV)/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/docs
	$(BIN)/python -m manual site
	$(BIN)/zensical build --clean --strict --config-file build/mkdocs.yml

pages: $(VENV)/test
	$(BIN)/python -m manual pages

notebooks: $(VENV)/test
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute --inplace notebooks/*.ipynb

lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	grep -oE '[A-Za-z-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' | grep -v setuptools > .venv-lowest/pins
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/pins --editable ".[test]"
	.venv-lowest/bin/python -m pytest -n 2

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/test $(VENV)/lint $(VENV)/docs: $(VENV)/%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
