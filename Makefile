PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
PYTEST := $(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal
STUDIES := ceara_as_published ceara_all_segmentations \
	pakistan_de_variants pakistan_cumulative five_countries_harmony \
	delayed_sir_recovery delayed_sir_additive delayed_sir_noise_sweep italy_delayed_sir \
	kalman_sird kalman_seir kalman_sveir kalman_ebola kalman_measles kalman_indonesia

.PHONY: install outlook demo test journeys lint bench papers docs weights dist wheel lowest

install: .venv/installed

.venv/installed: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "epicalib needs Python 3.11 or later. Name one: make PYTHON=python3.13")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.txt --editable '.[dev]'
	@touch $@

# Italy as it looked on 30 April 2020.
outlook: results/italy.yaml
	$(BIN)/epicalib run $<
	$(BIN)/epicalib report results/italy

results/italy.yaml: | .venv/installed
	mkdir -p results
	$(BIN)/epicalib init data/italy_first_wave.csv --forecast --disease covid-19 \
		--column cases --population 60461828 --set end=2020-04-30 --out $@

demo: install
	$(BIN)/epicalib run configs/ceara_bimonthly.yaml

test: install
	$(PYTEST) -m 'not journey'

# The guides and the demo as written, and whole processes that are killed, on a cluster too.
journeys: install
	$(PYTEST) -m journey

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A peer that cannot be installed here is skipped.
bench: install
	-$(BIN)/python -m pip install --quiet --constraint requirements.txt --editable '.[peers]'
	$(BIN)/python -m benchmarks

papers: install
	$(BIN)/epicalib run $(STUDIES)

docs: install
	$(BIN)/python docs/keys.py
	$(BIN)/python docs/findings.py
	$(BIN)/python docs/combinations.py

# Trains the forecast's learned member again, on simulated epidemics alone.
weights: install
	$(BIN)/python -m training

dist: install
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .

# Runs the wheel in a clean environment outside the checkout.
wheel: dist
	$(BIN)/python .ci/check_install.py dist/epicalib-*.whl

# Runs every command there, with the lowest versions that pyproject.toml states.
lowest: dist
	$(BIN)/python .ci/check_install.py --lowest dist/epicalib-*.whl
