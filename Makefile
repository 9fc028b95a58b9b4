PYTHON ?= python3
BIN := .venv/bin
PROFILE ?= quick
BASE ?= $(shell cat .ci/baseline)

.PHONY: install reproduce test check lint site gate browser

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("spsbench needs Python 3.11 or newer: set PYTHON")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[all,dev]'
	touch $@

reproduce: install
	$(BIN)/spsbench reproduce --profile $(PROFILE)

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test: lint browser
	$(BIN)/python -m compileall -q spsbench benchmarks
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -q --numprocesses=2 --dist=loadfile --no-loadscope-reorder

check: lint
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -q --numprocesses=2 --dist=loadfile -m "not slow"

browser:
	@sh scripts/install_browser.sh

site: install
	$(BIN)/spsbench site

gate: install
	$(BIN)/spsbench gate $(BASE)
