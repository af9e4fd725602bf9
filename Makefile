PYTHON ?= python3
BIN := .venv/bin

# Coverage cannot see into compiled loops, so their tests run once more as plain Python.
UNCOMPILED_TESTS := tests/structure/test_junction_graph.py tests/network/test_distances.py \
	$(addprefix tests/search/test_, block_tree.py branch_and_bound.py tree_program.py)
CHECK_BRANCHES := import json, sys; totals = json.load(sys.stdin)['totals']; \
	share = totals['covered_branches'] / totals['num_branches']; \
	print(f'{share:.1%} of branches'); sys.exit(share < 0.9)

.PHONY: app demo watch-demo test coverage oldest lint benchmarks scorecard

app: .venv/installed
	$(BIN)/leakplace app

demo: .venv/installed
	$(BIN)/leakplace place L-Town -m 8 --out study

watch-demo: .venv/installed
	$(BIN)/python -m benchmarks.watch_demo watch-demo

test: .venv/installed-test
	$(BIN)/python -m pytest -n auto $(PYTEST_FLAGS)

coverage: .venv/installed-dev
	$(BIN)/python -m pytest -n auto --cov --cov-report=
	NUMBA_DISABLE_JIT=1 $(BIN)/python -m pytest -n auto --cov --cov-append $(UNCOMPILED_TESTS)
	$(BIN)/coverage json -q -o - | $(BIN)/python -c "$(CHECK_BRANCHES)"

oldest: .venv/installed-dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/oldest
	$(BIN)/uv pip install --quiet --python .venv/oldest --resolution lowest-direct -e '.[test]'
	.venv/oldest/bin/python -m pytest -n auto $(PYTEST_FLAGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/oxlint --deny-warnings placement
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmarks: .venv/installed-benchmarks
	$(BIN)/python -m benchmarks $(BENCHMARKS)

scorecard: .venv/installed
	$(BIN)/python -m benchmarks.scorecard $(SCORECARD)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
