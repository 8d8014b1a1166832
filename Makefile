PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
COMPILED := $(VENV)/.compiled

.PHONY: demo test test-long lint docs sanitize wheel packages floors cross bench clean bytecode

demo: $(VENV)/.with-core $(COMPILED)
	$(BIN)/winstat ewm --halflife 10 var sample_data/prices.csv
	$(BIN)/winstat rolling -w 50,200 mean -c close --last 750 --plot \
		--title "A made-up share and its means" sample_data/prices.csv

# The tests switch between the two back ends themselves.
test: $(VENV)/.with-test $(COMPILED) bytecode
	$(BIN)/pytest -q -n auto --dist worksteal

test-long: $(VENV)/.with-test $(COMPILED) bytecode
	$(BIN)/pytest -q -n auto --dist worksteal --long

lint: $(VENV)/.with-test $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.with-core
	$(BIN)/python docs/options.py

sanitize: $(VENV)/.with-test
	.ci/sanitize $(abspath $(BIN))

# It packs the extensions that are in build/ already, and nothing else that an earlier build left there.
wheel: $(VENV)/.with-lint $(COMPILED)
	rm -rf dist build/wheel && find build -type f ! -name '*.so' -delete
	WINSTAT_COMPILE=always $(BIN)/python -m build -q --no-isolation --wheel --outdir build/wheel
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --wheel-dir dist build/wheel/*.whl

packages: wheel
	.ci/packages $(abspath $(BIN))

floors: $(VENV)/.with-test $(COMPILED)
	.ci/floors $(abspath $(BIN))

# SYSTEMS=arm or SYSTEMS=windows tries only that one.
cross: $(VENV)/.with-test $(COMPILED) bytecode
	.ci/cross $(abspath $(BIN)) $(SYSTEMS)

# PARTS="jobs kernels" runs only those.
bench: $(VENV)/.with-bench $(COMPILED)
	$(BIN)/python -m benchmarks $(PARTS)

clean:
	rm -rf $(VENV) build dist *.egg-info benchmarks/data winstat_cli/_native/*.so

# Many tests start a process, and none should compile the source again.
bytecode: | $(BIN)/pip
	@$(BIN)/python -m compileall -q winstat_cli

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q "setuptools>=77"

$(VENV)/.with-%: pyproject.toml | $(BIN)/pip
	WINSTAT_COMPILE=never $(BIN)/pip install -q --no-build-isolation -e ".$(if $(filter core,$*),,[$*])"
	@touch $@

# setuptools compiles only the extensions whose sources have changed. If that fails, no stale build is left to run.
$(COMPILED): setup.py $(wildcard winstat_cli/_native/*pp) | $(BIN)/pip
	@rm -f winstat_cli/_native/*.so
	WINSTAT_COMPILE=always $(BIN)/python setup.py -q build_ext --inplace \
		&& touch $@ || echo "The C++ code did not compile, so winstat will run on NumPy alone."
