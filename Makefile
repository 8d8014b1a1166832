PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BUILT_FROM := pyproject.toml setup.py $(wildcard winstat_cli/_native/*pp)

.PHONY: demo test lint sanitize packages bench clean

demo: $(VENV)/.with-core
	$(BIN)/winstat ewm --halflife 10 var sample_data/prices.csv

# The tests switch between the two back ends themselves.
test: $(VENV)/.with-test
	$(BIN)/pytest -q -n auto

lint: $(VENV)/.with-test $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

sanitize: $(VENV)/.with-test
	.ci/sanitize $(abspath $(BIN))

packages: $(VENV)/.with-lint
	.ci/packages $(abspath $(BIN))

# PARTS="jobs kernels" runs only those.
bench: $(VENV)/.with-bench
	$(BIN)/python -m benchmarks $(PARTS)

clean:
	rm -rf $(VENV) build dist *.egg-info benchmarks/data winstat_cli/_native/*.so

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: $(BUILT_FROM) | $(BIN)/pip
	$(BIN)/pip install -q -e ".$(if $(filter core,$*),,[$*])"
	$(BIN)/python -m compileall -q winstat_cli
	@touch $@
