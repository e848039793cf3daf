PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench schema

demo: .venv/installed
	$(BIN)/mustard demo

# The kernels are compiled first, once, rather than by each test process.
test: .venv/installed-test
	$(BIN)/python -c "import mustard; mustard.predict(mustard.load_scenario('yard'), 0, 45, 'G1C')"
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-test
	$(BIN)/python -m benchmarks $(ONLY)

schema: .venv/installed
	$(BIN)/python -c "import json, mustard; print(json.dumps(mustard.Scenario.model_json_schema(), indent=1))" \
		> docs/scenario.schema.json

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable ".[$*]"
	touch $@ .venv/installed
