# `make demo` and `make test` set up all they need, and say what they install.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-long lint examples keywords minimums icarus tools

demo: icarus
	$(BIN)/recfilt-hw build examples/gray_markel.json --name gray_markel_lattice1 --structure lattice1
	$(BIN)/recfilt-hw build examples/gray_markel.json --name gray_markel_df1 --structure df1

# The committed example cores. A test holds them equal to a fresh build.
examples: demo
	$(BIN)/recfilt-hw build examples/ellip6.json

# The options as editors see them. A test holds the file equal to this.
keywords: $(VENV)/.base
	$(BIN)/python scripts/keywords.py > recfilt_hw/keywords.py

# Hundreds of tests start a Python, which may be set not to keep its bytecode.
PYTEST = PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist worksteal

# Every feature, in about ten minutes on two cores.
test: $(VENV)/.dev tools
	$(PYTEST) -m "not long"

# The rest: more seeds, larger filters, longer simulations and full searches.
test-long: $(VENV)/.dev tools
	$(PYTEST) -m long

# Each dependency at the oldest version that pyproject.toml allows, in an environment of its own.
minimums: tools
	$(PYTHON) -m venv $(VENV)/minimums
	$(VENV)/minimums/bin/pip install --quiet --editable '.[dev]' \
	    $$(sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\([^,"]*\).*/\1==\2/p' pyproject.toml)
	OPENBLAS_NUM_THREADS=1 $(VENV)/minimums/bin/python -m pytest -q -n auto --dist worksteal -m "not long"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# cocotb also needs Python's shared library, which Debian packages apart.
LIBPYTHON = $$($(BIN)/python -c 'import sys; print("libpython%d.%d" % sys.version_info[:2])')

icarus: $(VENV)/.base
	@sh scripts/need.sh iverilog
	@$(BIN)/python -m find_libpython >/dev/null 2>&1 || sh scripts/need.sh $(LIBPYTHON)

tools: icarus
	@sh scripts/need.sh verilator yosys nextpnr-ice40 g++ git

$(BIN)/pip:
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || sh scripts/need.sh python3-venv
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	@echo "Installing recfilt-hw and the Python packages it needs into $(VENV)"
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	@echo "Installing recfilt-hw and its test tools into $(VENV)"
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/.base
