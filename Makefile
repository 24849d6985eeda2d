PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-slow test-lowest lint benchmark docs

run: .venv/installed
	$(BIN)/mse run scenarios/north_sea_herring.toml -o results/north_sea_herring

test: .venv/installed
	$(BIN)/pytest -n 2 -q

test-slow: .venv/installed
	$(BIN)/pytest -n 2 -q -m slow

test-lowest: .venv/installed
	$(BIN)/pytest -q -m lowest

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/installed
	$(BIN)/python -m benchmarks $(ARGS)

docs: .venv/installed
	$(BIN)/mse list --markdown > docs/components.md

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -e ".[test,dev]"
	$(BIN)/python -m compileall -q mse_core plugins/mse_plugins
	touch $@
