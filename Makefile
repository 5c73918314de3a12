# Each target sets up what it needs in $(VENV). Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test soak coverage lint stubs bench

demo: $(VENV)/.runtime
	@$(BIN)/qppda demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4

# Lost links, signals and restarts in mid-job. `make test` runs three of these cases.
CASES ?= 200
soak: $(VENV)/.dev
	QPPDA_SOAK=$(CASES) $(BIN)/python -m pytest -n 2 tests/system/test_soak.py

# Subprocesses count too. TESTS narrows the run, as in: make coverage TESTS=tests/release
coverage: $(VENV)/.dev
	$(BIN)/coverage erase
	$(BIN)/coverage run -m pytest -n auto --maxprocesses 4 $(TESTS)
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage html --quiet
	$(BIN)/coverage report

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python tools/generate_stubs.py --check

stubs: $(VENV)/.dev
	$(BIN)/python tools/generate_stubs.py

# DATA is the folder with the public tables. ARGS=--help lists the other options.
bench: $(VENV)/.bench
	@$(BIN)/python benchmarks/speed.py $(if $(DATA),--data "$(DATA)") $(ARGS)

$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "$(PYTHON) is not Python 3.11 or newer; name one, as in: make PYTHON=python3.12" >&2; exit 2; }
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.runtime: pyproject.toml constraints.txt $(VENV)/.created
	$(INSTALL) -e .
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt $(VENV)/.created
	$(INSTALL) -e '.[dev]'
	@touch $(VENV)/.runtime $@

$(VENV)/.bench: pyproject.toml constraints.txt $(VENV)/.created
	$(INSTALL) -e '.[bench]'
	@touch $(VENV)/.runtime $@
