# Every target makes .venv first if there is none. constraints.txt pins its libraries.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: run test lint tables bench validate coverage-study install-check

run: $(READY)  ## Regenerate the paper's Table 2
	$(BIN)/heavysim table 2

tables: $(READY)  ## Regenerate both tables into results/, and the README's plot
	$(BIN)/heavysim table
	$(BIN)/heavysim run configs/weibull.yaml --plot docs/table2.png

test: $(READY)  ## Run the tests
	$(BIN)/pytest -q -n auto --dist worksteal

validate: $(READY)  ## Run the statistical tests that are too costly for CI
	$(BIN)/pytest -q -m slow

lint: $(READY)  ## Check the style of all code, and the types and import order of the source
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)  ## Measure speed and memory; PARTS="step solver" picks some parts
	$(BIN)/python -m pip install --quiet --disable-pip-version-check "ciw>=3.2"
	$(BIN)/python -m benchmarks $(PARTS)

coverage-study: $(READY)  ## Measure how often the 95% intervals hold the truth
	$(BIN)/python -m benchmarks.coverage $(PARTS)

install-check: $(READY)  ## Install from a wheel and from git, and run a table outside the checkout
	.ci/install-check $(abspath $(BIN)/python)

$(READY): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[dev]"
	touch $@
