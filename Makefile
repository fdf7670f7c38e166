PYTHON ?= python3
BIN := .venv/bin
# Stamps, so that pip runs again only when pyproject.toml has changed.
RUNTIME := .venv/.runtime
DEV := .venv/.dev

.PHONY: run test lint benchmarks blueprints screenshot reference dist

run: $(RUNTIME)
	$(BIN)/advisor tui tripwire

test: $(DEV)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: $(DEV)
	$(BIN)/pip install -q -e ".[benchmark]"
	@failed=0; for name in fastest off_path growing peers defaults kuhn solver pruning workers blueprints advice forecasts debrief repaint service "service --hanging" daemon limits failures; do \
		OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.$$name || failed=1; done; exit $$failed

# docs/scenarios.md gives the reasons for each recipe.
RECIPE_tripwire := --iterations 1000
RECIPE_crowded-sky := --iterations 500
RECIPE_swarm := --iterations 500
RECIPE_drill := --iterations 4000 --variant full

blueprints: $(addprefix blueprint-,tripwire drill crowded-sky swarm)

blueprint-%: $(RUNTIME)
	$(BIN)/advisor train $* $(RECIPE_$*) --out blueprints/$*.alone.json.gz
	$(BIN)/advisor train $* $(RECIPE_$*) --doctrine-aware \
		--only strategy-bank-advisor --out blueprints/$*.blueprint.json.gz

screenshot: $(RUNTIME)
	$(BIN)/python docs/images/screenshot.py

reference: $(RUNTIME)
	$(BIN)/python docs/generate_api.py

dist: $(DEV)
	$(BIN)/python -m build

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(RUNTIME): pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

$(DEV): pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ $(RUNTIME)
