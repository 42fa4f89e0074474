# Each target creates the environment that it needs, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo serve test test-quick test-slow compiled lint benchmarks

demo: $(VENV)/installed
	$(BIN)/asktell demo

serve: $(VENV)/installed
	$(BIN)/asktell serve

PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4

test: compiled
	$(PYTEST) -m 'not slow'

# For use between edits: the service's own logic and the released surface, on SQLite alone.
test-quick: compiled
	$(PYTEST) -m 'not slow' -k 'not postgresql' --ignore tests/studies/trials/test_workers.py \
		tests/problem tests/surrogates tests/sheets tests/studies tests/client/delivery tests/release/test_surface.py

test-slow: compiled $(VENV)/installed-integrations
	$(PYTEST) -m slow

# The tests start many interpreters, which may not be allowed to keep their bytecode.
compiled: $(VENV)/installed-test
	@$(BIN)/python -m compileall -q service client benchmarks migrations

lint: $(VENV)/installed-lint node_modules/.package-lock.json
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent check

# Node only checks the dashboard's scripts. Nothing is built with it.
node_modules/.package-lock.json: package-lock.json
	npm ci --silent --ignore-scripts --no-audit --no-fund

benchmarks: $(VENV)/installed-benchmarks
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "asktell needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@ $(VENV)/installed
