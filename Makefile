PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install
PEER := .venv/peer
NEWEST := .venv/newest
# .python-version is for hosts. With pyenv, use the Python that it gives outside this folder.
ifndef PYENV_VERSION
export PYENV_VERSION := $(shell cd .. && pyenv version-name 2>/dev/null)
endif
# The highest python3.N on PATH that runs. A pyenv shim can be there and not run.
NEWEST_PYTHON ?= $(shell cd ..; for n in $$(seq 30 -1 11); do \
	python3.$$n -c '' 2>/dev/null && echo python3.$$n && exit; done; echo $(PYTHON))

.PHONY: run test test-data test-newest requirements lint docs validate crosscheck bench banks

run: .venv/installed
	$(BIN)/gwviz serve $(ARGS)

# Two processes fill two cores, and OpenBLAS's idle threads would spin beside them.
test test-newest: export OPENBLAS_NUM_THREADS = 1

test: .venv/installed-dev assets/node_modules
	$(BIN)/python tests/support/chromium.py
	$(BIN)/python -m compileall -q gwviz_core app  # or every subprocess may compile them again
	$(BIN)/pytest --numprocesses 2 --dist loadgroup $(ARGS)

test-data: .venv/installed-dev
	$(BIN)/python -m tests.support.real_data

requirements: .venv/installed-dev
	$(BIN)/python -m tests.support.pins

# The newest release of every dependency, whatever the upper bounds in pyproject.toml say.
test-newest: assets/node_modules
	$(NEWEST_PYTHON) -m venv --clear $(NEWEST)
	$(NEWEST)/bin/python tests/support/requirements.py > $(NEWEST)/requirements.txt
	$(NEWEST)/bin/pip install --requirement $(NEWEST)/requirements.txt
	$(NEWEST)/bin/pip install --no-deps --editable .
	$(NEWEST)/bin/python tests/support/chromium.py
	$(NEWEST)/bin/pytest --numprocesses 2 --dist loadgroup $(ARGS)

lint: .venv/installed-dev assets/node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	npm --prefix assets run lint

docs: .venv/installed-dev
	$(BIN)/mkdocs build

validate: .venv/installed-dev
	$(BIN)/pytest --figures -q $(ARGS)

crosscheck: .venv/installed-dev $(PEER)/installed
	GWVIZ_PEER_PYTHON=$(PEER)/bin/python $(BIN)/pytest tests/crosscheck/*against_pycbc.py --figures -q

bench: .venv/installed-dev $(PEER)/installed
	@GWVIZ_PEER_PYTHON=$(PEER)/bin/python $(BIN)/python -m tests.benchmarks $(ARGS)

banks: .venv/installed
	$(BIN)/python -m gwviz_core.place_banks

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "gwviz needs Python 3.11 or later; try make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/installed

assets/node_modules: assets/package.json
	cd assets && npm install --no-package-lock --no-audit --no-fund
	touch $@

$(PEER)/installed: Makefile | $(BIN)/pip
	$(PYTHON) -m venv $(PEER)
	$(PEER)/bin/pip install 'pycbc==2.11.*' 'gwpy==4.*'
	touch $@
