PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
COMPILED := $(VENV)/.compiled

.PHONY: demo test lint sanitize packages floors bench clean

demo: $(VENV)/.with-core $(COMPILED)
	$(BIN)/winstat ewm --halflife 10 var sample_data/prices.csv
	$(BIN)/winstat rolling -w 50,200 mean -c close --last 750 --plot \
		--title "A made-up share and its means" sample_data/prices.csv

# The tests switch between the two back ends themselves.
test: $(VENV)/.with-test $(COMPILED)
	$(BIN)/pytest -q -n auto

lint: $(VENV)/.with-test $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

sanitize: $(VENV)/.with-test
	.ci/sanitize $(abspath $(BIN))

packages: $(VENV)/.with-lint $(COMPILED)
	.ci/packages $(abspath $(BIN))

floors: $(VENV)/.with-lint $(COMPILED)
	.ci/floors $(abspath $(BIN))

# PARTS="jobs kernels" runs only those.
bench: $(VENV)/.with-bench $(COMPILED)
	$(BIN)/python -m benchmarks $(PARTS)

clean:
	rm -rf $(VENV) build dist *.egg-info benchmarks/data winstat_cli/_native/*.so

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml | $(BIN)/pip
	WINSTAT_COMPILE=never $(BIN)/pip install -q "setuptools>=77" -e ".$(if $(filter core,$*),,[$*])"
	$(BIN)/python -m compileall -q winstat_cli
	@touch $@

# setuptools compiles only the extensions whose sources have changed. If that fails, no stale build is left to run.
$(COMPILED): setup.py $(wildcard winstat_cli/_native/*pp) | $(VENV)/.with-core
	@rm -f winstat_cli/_native/*.so
	WINSTAT_COMPILE=always $(BIN)/python setup.py -q build_ext --inplace -b $(VENV)/build -t $(VENV)/build \
		&& touch $@ || echo "The C++ code did not compile, so winstat will run on NumPy alone."
