PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
COMPILED = pyproject.toml setup.py $(shell find cpdstream -name '*.pyx' -o -name '*.pxd' -o -name '*.h')
SANITIZED = build/sanitized
# For the tests that `make test` leaves out.
PYTEST_APART = $(BIN)/python -m pytest -q -o addopts=--import-mode=importlib

.PHONY: demo test lint test-spark test-install test-minimums test-recipes test-histories \
	test-upgrades test-sanitize wheel compare bench figures docs pictures clean

demo: $(VENV)/built
	$(BIN)/cpdstream detect sample_data/nile.csv
	cat sample_data/sensor.csv | $(BIN)/cpdstream detect --method afcd

test: $(VENV)/built $(VENV)/with-plot $(VENV)/with-dev
	$(BIN)/python -m pytest -q -n auto

lint: $(VENV)/built $(VENV)/with-plot $(VENV)/with-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(filter %.pyx %.pxd,$(COMPILED))
	$(BIN)/lint-imports

# Needs Java 17.
test-spark: $(VENV)/built $(VENV)/with-dev $(VENV)/with-spark
	$(PYTEST_APART) tests/spark

# The wheel without a compiler and through pipx, and the last commit built with clang.
test-install: wheel
	$(PYTEST_APART) tests/install/test_install.py

# Every command, built and run with the oldest versions that pyproject.toml allows. Needs Java 17.
test-minimums: $(VENV)/with-dev
	$(PYTEST_APART) tests/install/test_minimums.py

# Builds each release from git, kills it in mid-run and takes over its state. Needs the history.
test-upgrades: $(VENV)/built $(VENV)/with-plot $(VENV)/with-dev
	$(PYTEST_APART) tests/releases/upgrades.py

# Needs Prometheus, its Alertmanager, jq and curl. The tests start both servers on 127.0.0.1.
test-recipes: $(VENV)/built $(VENV)/with-dev
	$(PYTEST_APART) tests/recipes/prometheus_recipe.py

# Ten times as many histories of rotations and kills as `make test` tries.
test-histories: $(VENV)/built $(VENV)/with-dev
	CPDSTREAM_HISTORIES=1000 $(BIN)/python -m pytest -q -n auto tests/pipeline/test_histories.py

# A manylinux wheel for this machine's Python and processor, built from the sdist, in dist/.
wheel: $(VENV)/with-dev $(VENV)/with-packaging
	rm -rf build/wheel dist/cpdstream-*.whl
	$(BIN)/python -m build --quiet --outdir build/wheel
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --strip --wheel-dir dist build/wheel/*.whl

# The tests on a copy built with bounds checks and AddressSanitizer. Needs gcc. The recipes are left
# out, because curl hangs when it inherits the sanitizer.
test-sanitize: $(VENV)/built $(VENV)/with-plot $(VENV)/with-dev
	rm -rf $(SANITIZED) && mkdir -p $(SANITIZED)
	git ls-files -z --cached --others --exclude-standard | xargs -0 cp --parents -t $(SANITIZED)
	cd $(SANITIZED) && CPDSTREAM_CHECKED=1 $(abspath $(BIN))/python setup.py -q build_ext --inplace
	cd $(SANITIZED) && ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc \
		LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/python -m pytest -q -n auto --ignore tests/recipes

# This checkout beside the last release, on generated series and those in DATA=folder. SETS chooses
# sets, PART is all, tuning or aside, and AGAINST names another commit. Sheets go to build/compare.
compare: $(VENV)/built $(VENV)/with-plot $(VENV)/with-dev
	$(BIN)/python -m benchmarks.compare $(SETS) $(if $(DATA),--data $(DATA)) \
		$(if $(PART),--part $(PART)) $(if $(AGAINST),--against $(AGAINST))

# Needs GNU time. With DATA=folder, also times and scores its real series.
bench: $(VENV)/built
	$(BIN)/pip install -q -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks.speed $(if $(DATA),--data $(DATA))
	$(if $(DATA),$(BIN)/python -m benchmarks.accuracy --data $(DATA))

# Every measured figure in the docs. DATA is a folder as in docs/data-sets.md. Needs Java 17 too.
# Otava, a peer, gets an environment of its own because it pins NumPy.
figures: bench $(VENV)/with-spark
	for page in auto volatility obks mcpd ivmm; do \
		$(BIN)/python -m benchmarks.$$page $(if $(DATA),--data $(DATA)) || exit; done
	$(PYTHON) -m venv build/otava && build/otava/bin/pip install -q apache-otava==0.8.0
	OTAVA_PYTHON=build/otava/bin/python $(BIN)/python -m benchmarks.finished \
		$(if $(DATA),--data $(DATA))
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.keys 10 10000 100000
	$(BIN)/python -m benchmarks.spark

docs: $(VENV)/built
	$(BIN)/python -m docs.generate

pictures: $(VENV)/built $(VENV)/with-plot
	$(BIN)/python -m benchmarks.pictures

clean:
	rm -rf $(VENV) build dist *.egg-info
	find cpdstream -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: $(COMPILED) | $(BIN)/python
	@echo "Installing into $(VENV) and compiling; this takes a minute or two."
	$(BIN)/pip install -q --disable-pip-version-check -e .
	$(BIN)/python -m compileall -q cpdstream
	@touch $@

# What an extra needs, without compiling the package again.
$(VENV)/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -c 'import tomllib; project = tomllib.load(open("$<", "rb"))["project"]; \
		print(*project["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	$(BIN)/pip install -q --disable-pip-version-check -r $@.txt
	@mv $@.txt $@
