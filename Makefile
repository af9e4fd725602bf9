PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test coverage oldest lint benchmarks

demo: .venv/installed
	$(BIN)/leakplace place L-Town -m 8 --out study

test: .venv/installed-test
	$(BIN)/python -m pytest -n auto $(PYTEST_FLAGS)

coverage: .venv/installed-dev
	$(BIN)/python -m pytest -n auto --cov --cov-fail-under=90

oldest: .venv/installed-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/oldest
	$(BIN)/uv pip install --quiet --python .venv/oldest --resolution lowest-direct -e '.[test]'
	.venv/oldest/bin/python -m pytest -n auto $(PYTEST_FLAGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmarks: .venv/installed-benchmarks
	$(BIN)/python -m benchmarks $(BENCHMARKS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
