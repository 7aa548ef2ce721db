# Each target makes the virtual environment that it needs.
PYTHON ?= python3
EXAMPLE = examples/simulated_correlations.csv --space correlation --group condition
PYTEST = -m pytest --numprocesses auto --maxprocesses 4 --dist loadgroup
BENCHMARKS ?= machine_limits peers scale latency
STUDIES ?= approximation breakdown learning searches size_and_power

.PHONY: demo test test-newest test-oldest lint docs bench studies

demo: .venv-demo/ready
	@echo "The depths and the deepest of 24 simulated correlation matrices, in two groups:"
	.venv-demo/bin/metricdepth depth $(EXAMPLE)
	.venv-demo/bin/metricdepth deepest $(EXAMPLE)

test: .venv/ready
	.venv/bin/python $(PYTEST)

# Without geomstats, which holds NumPy back.
test-newest: .venv-newest/ready
	.venv-newest/bin/python $(PYTEST)

# With the lower bounds of pyproject.toml. This needs Python 3.11 or 3.12.
# scikit-learn 1.6's checks ask for the variable when array-api-compat is installed.
test-oldest: .venv/ready
	$(PYTHON) -m venv --clear .venv-oldest
	.venv/bin/uv pip install --quiet --python .venv-oldest --resolution lowest-direct -e '.[dev,geomstats]'
	SCIPY_ARRAY_API=1 .venv-oldest/bin/python $(PYTEST)

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

docs: .venv/ready
	.venv/bin/mkdocs build --strict

bench: .venv/ready
	set -e; for name in $(BENCHMARKS); do .venv/bin/python tests/benchmarks/$$name.py; done

studies: .venv/ready
	set -e; for name in $(STUDIES); do .venv/bin/python tests/benchmarks/$$name.py; done

.venv/ready: EXTRAS = [dev,geomstats]
.venv-newest/ready: EXTRAS = [dev]
%/ready: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --disable-pip-version-check --editable '.$(EXTRAS)'
	@touch $@
