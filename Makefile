PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-cluster test-slurm lint bench validation

run: .venv/installed
	$(BIN)/fishmse backend=ray $(ARGS)

test: .venv/tools
	$(BIN)/python -m pytest -q -n 2 $(ARGS)

test-cluster: .venv/tools
	FISHMSE_CLUSTER_TESTS=1 $(BIN)/python -m pytest -q -rs tests/mse/execution/test_cluster.py tests/mse/execution/test_ray.py $(ARGS)

test-slurm: .venv/tools
	FISHMSE_SLURM_TESTS=1 $(BIN)/python -m pytest -q -rs tests/mse/command/test_slurm.py $(ARGS)

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed
	$(BIN)/python -m benchmarks $(ARGS)

validation: .venv/installed
	$(BIN)/python -m benchmarks.validation

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/tools: .venv/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[test]'
	touch $@
