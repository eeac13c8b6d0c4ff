PYTHON ?= python3
VENV ?= .venv
OLDEST ?= .venv-oldest
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
TESTS ?= --numprocesses auto --maxprocesses 8 --dist worksteal --quiet
SOURCES := agents api benchmarks cli core envs orders reports solvers studies
# mypy and editors can follow only a strict editable install. It lists every file, so it is made
# again whenever that list changes.
EDITABLE := --config-settings editable_mode=strict
FILES := $(shell find $(SOURCES) -type f ! -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)

# The tests start many processes, and without bytecode each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test test-all test-oldest lint install

demo: install
	$(BIN)/rationing demo

# From nothing each time, so that no warning is missed and no removed page stays.
docs: $(VENV)/.dev $(VENV)/.files-$(FILES)
	rm -rf site docs/api build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/sphinx \
		--doctree-dir build/doctrees . site
	@echo "Open site/index.html"

test: lint
	$(BIN)/pytest -m "not slow" $(TESTS)

test-all: lint
	$(BIN)/pytest $(TESTS)

# All the tests, on the lowest version of each library that pyproject.toml allows.
test-oldest: | $(OLDEST)/bin/pip
	$(OLDEST)/bin/python .ci/oldest.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/pip install --quiet --disable-pip-version-check \
		--constraint $(OLDEST)/constraints.txt $(EDITABLE) --editable '.[test]'
	$(OLDEST)/bin/pytest $(TESTS)

lint: $(VENV)/.dev $(VENV)/.files-$(FILES)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p rationing
	$(BIN)/lint-imports

install: $(VENV)/.user $(VENV)/.files-$(FILES)

%/bin/pip:
	$(PYTHON) -m venv $*

$(VENV)/.user: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) $(EDITABLE) --editable '.[sb3,orders,cluster,speed]'
	rm -f $(VENV)/.files-*
	touch $@ $(VENV)/.files-$(FILES)

$(VENV)/.dev: $(VENV)/.user
	$(PIP) $(EDITABLE) --editable '.[dev]'
	touch $@

$(VENV)/.files-$(FILES): | $(VENV)/.user
	test -e $@ || { $(PIP) $(EDITABLE) --no-deps --editable . && rm -f $(VENV)/.files-*; }
	touch $@
