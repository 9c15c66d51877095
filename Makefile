PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo hmi test test-slow lint soak mutation bench accuracy windows peer

demo: .venv/.run
	$(BIN)/heliocal demo

hmi: .venv/.run docs/hmi/node_modules/.installed
	HELIOCAL=$(BIN)/heliocal node docs/hmi/start.js $(OPTIONS)

# The workers fill the cores, so numpy's own threads would only spin. With worksteal each worker
# takes runs of neighbouring tests, which share their servers, and no long module is left to one.
COMPILE := $(BIN)/python -m compileall -q adapters opcua_model plugin
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n 4 --dist worksteal

test: lint peer
	$(COMPILE)
	$(PYTEST) -m 'not slow and not soak'

test-slow: .venv/.dev peer
	$(COMPILE)
	$(PYTEST) -m 'slow and not soak'

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

soak: .venv/.dev peer
	$(BIN)/pytest -m soak -s

mutation: .venv/.dev
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[mutation]'
	PATH="$(CURDIR)/$(BIN):$$PATH" mutmut run
	$(BIN)/mutmut results

bench: .venv/.dev
	$(BIN)/python -m tests.bench

accuracy: .venv/.dev peer
	$(BIN)/python -m tests.accuracy

windows: .venv/.dev
	tests/windows/run.sh $(TESTS)

# Without npm, the tests against node-opcua and Node-RED skip and say why.
peer: $(if $(shell command -v npm),tests/peer/node_modules/.installed docs/hmi/node_modules/.installed)

%/node_modules/.installed: %/package-lock.json
	cd $* && npm ci --ignore-scripts --no-audit --no-fund
	touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "heliocal needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@ .venv/.run
