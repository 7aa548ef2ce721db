# Each target makes the virtual environment that it needs.
PYTHON ?= python3
DEMO = .venv-demo/bin/metricdepth
DAYS = results/departures.csv --space histogram
SHOW = echo metricdepth $(1); $(DEMO) $(1)
# The first command has said how the file is read; later ones show standard error if they fail.
AGAIN = $(SHOW) 2>results/notes.txt || { cat results/notes.txt; exit 1; }
PYTEST = -m pytest --numprocesses auto --maxprocesses 4 --dist loadgroup
BENCHMARKS ?= machine_limits peers distances files centre default_depth scale landmarks latency warping
STUDIES ?= approximation breakdown learning searches group_tests real_designs short_recordings outliers \
	covariates changes monitor depths association

.PHONY: demo test test-slow test-newest test-oldest lint docs pictures bench studies

demo: .venv-demo/ready
	@mkdir -p results
	@$(call SHOW,example -o results/departures.csv)
	@printf '\nOn which days of 2013 did flights leave New York at odd hours?\n'
	@$(call SHOW,outliers $(DAYS) --text)
	@printf '\nThose are a blizzard and Thanksgiving. Which day was the most typical?\n'
	@$(call AGAIN,deepest $(DAYS) --text --plot results/typical.png)
	@printf '\nDo weekends differ from weekdays?\n'
	@$(call AGAIN,anova $(DAYS) --text --formula kind --seed 0)
	@printf '\nAll of it, with pictures:\n'
	@$(call AGAIN,report $(DAYS) --group kind --seed 0 -o results/report.html)

test: .venv/ready
	.venv/bin/python $(PYTEST) -m "not slow"

test-slow: .venv/ready .venv/data
	.venv/bin/python $(PYTEST) -m slow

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

pictures: .venv/ready .venv/data
	MPLBACKEND=Agg .venv/bin/python tests/pages.py
	.venv/bin/python tests/report_picture.py
	.venv/bin/python tests/tables.py

bench: .venv/ready
	set -e; for name in $(BENCHMARKS); do .venv/bin/python tests/benchmarks/$$name.py; done

studies: .venv/ready
	set -e; for name in $(STUDIES); do .venv/bin/python tests/benchmarks/$$name.py; done

# The mice of the connectome study. The package's code is not needed, and would hold NumPy back.
.venv/data: | .venv/ready
	.venv/bin/python -m pip install --quiet --disable-pip-version-check --no-deps \
		--ignore-requires-python --target $@ graspologic==3.4.4

.venv/ready: EXTRAS = [dev,geomstats]
.venv-demo/ready: EXTRAS = [plot]
.venv-newest/ready: EXTRAS = [dev]
%/ready: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --disable-pip-version-check --editable '.$(EXTRAS)'
	@touch $@
