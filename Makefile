PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The arrays are small, so BLAS threads only compete with the workers.
export OPENBLAS_NUM_THREADS = 1
export OMP_NUM_THREADS = 1
# Libraries are compiled as they are first imported, which is quicker than compiling them all.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: benchmark benchmark-bounds demo docs lint test test-quick test-slow vignettes

demo: $(VENV)/.installed
	@$(BIN)/python vignettes/demo.py

test: $(VENV)/.installed-test
	@$(MAKE) --no-print-directory -j 2 lint test-quick

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-quick: $(VENV)/.installed-test
	$(BIN)/pytest -q -n 2 --dist worksteal

test-slow: $(VENV)/.installed-test $(VENV)/.installed-dask $(VENV)/.installed-arviz
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

docs: $(VENV)/.installed-docs
	$(BIN)/python -m docs.site.build

vignettes: $(VENV)/.installed-test
	$(BIN)/python vignettes/build.py

# The peers get an environment of their own, since they may hold pandas back.
benchmark:
	$(MAKE) VENV=.venv-benchmark .venv-benchmark/.installed-benchmark
	for name in speed calibration_speed bayes scaling global_search population_search plans reading; do \
		.venv-benchmark/bin/python benchmarks/$$name.py || exit 1; \
	done

benchmark-bounds: $(VENV)/.installed
	for name in miss_rates known_shape chosen_family warning_rule summary_cost goodness_size stress_strength forecast_coverage; do \
		OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/$$name.py || exit 1; \
	done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q survfitpy
	@touch $@

$(VENV)/.installed-%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	$(BIN)/python -m compileall -q survfitpy
	@touch $@
