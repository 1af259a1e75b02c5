PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
COMPILED = pyproject.toml setup.py $(shell find cpdstream -name '*.pyx' -o -name '*.pxd' -o -name '*.h')
SANITIZED = build/sanitized

.PHONY: demo test lint test-spark test-install test-sanitize bench docs pictures clean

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
	$(BIN)/python -m pytest -q -o addopts=--import-mode=importlib tests/spark

# A wheel built from the sdist, and an install from the last commit, each run outside the checkout.
test-install: $(VENV)/with-dev
	$(BIN)/python -m pytest -q -o addopts=--import-mode=importlib tests/install

# The tests on a copy built with bounds checks and AddressSanitizer. Needs gcc.
test-sanitize: $(VENV)/built $(VENV)/with-plot $(VENV)/with-dev
	rm -rf $(SANITIZED) && mkdir -p $(SANITIZED)
	git ls-files -z --cached --others --exclude-standard | xargs -0 cp --parents -t $(SANITIZED)
	cd $(SANITIZED) && CPDSTREAM_CHECKED=1 $(abspath $(BIN))/python setup.py -q build_ext --inplace
	cd $(SANITIZED) && ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc \
		LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/python -m pytest -q -n auto

# Needs GNU time. With DATA=folder, also scores accuracy on its labelled series.
bench: $(VENV)/built
	$(BIN)/pip install -q -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks.speed
	$(if $(DATA),$(BIN)/python -m benchmarks.accuracy --data $(DATA))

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
