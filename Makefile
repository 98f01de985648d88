# Each target sets up what it needs. Options go in ARGS: make demo ARGS="--port 8001"

PYTHON ?= $(shell for python in python3 python3.11 python3.12 python3.13; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable

.PHONY: demo test lint bench

demo: .venv/for-running
	@$(BIN)/riskportal demo $(ARGS)

test: .venv/for-developing
	@tests/install-browser $(BIN)
	@$(BIN)/python -m compileall -q clearing risk portal
	$(BIN)/pytest --numprocesses=3 --dist=loadgroup --no-loadscope-reorder $(ARGS)

# mypy and makemigrations load the settings, but talk to no server.
lint: export DATABASE_URL = postgres:///none?host=/nowhere
lint: export REDIS_URL = unix:///nowhere
lint: export SECRET_KEY = none
lint: export EMAIL_URL = dummymail://
lint: .venv/for-developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/python -W ignore::RuntimeWarning manage.py makemigrations --check --dry-run

bench: .venv/for-developing
	$(INSTALL) '.[bench]'
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "riskportal needs Python 3.11 or later. Name it with PYTHON=." >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/for-running: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	@touch $@

.venv/for-developing: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev]'
	@touch $@ .venv/for-running
