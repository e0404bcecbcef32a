PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
LEARNERS_INSTALLED := .venv/.learners-installed
ONE_VENV := not packaging and not libraries

.PHONY: install demo test process-test lint docs package-test libraries-test core-test lowest-test bench results stored-rows

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[agents,ray,docs,dev]'
	touch $@ $(LEARNERS_INSTALLED)

$(LEARNERS_INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[agents]'
	touch $@

demo: $(LEARNERS_INSTALLED)
	$(BIN)/ssmpsp train paper-6 --output runs/demo-paper-6 --resume
	$(BIN)/ssmpsp benchmark paper-6 --policy random,greedy --policy agent=runs/demo-paper-6

test: install
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m '$(ONE_VENV) and not processes'

process-test: install
	$(BIN)/pytest -q -n auto --maxprocesses 4 -m processes

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p ssmpsp_gym
	$(BIN)/lint-imports

docs: install
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/site

package-test: install
	$(BIN)/pytest -q -m packaging

# In a venv of their own, as Tianshou holds back pandas and others. d3rlpy pins an older Gymnasium, but runs with ours.
D3RLPY_NEEDS := click colorama dataclasses-json gym scikit-learn structlog tqdm
build/libraries/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv build/libraries
	build/libraries/bin/python -m pip install --quiet -c constraints.txt --editable . pytest hypothesis \
		torch 'torchrl>=0.15' 'tianshou>=2.1' 'minari[create,hdf5]>=0.5.4' 'skrl>=2.1' $(D3RLPY_NEEDS)
	build/libraries/bin/python -m pip install --quiet --no-deps 'd3rlpy>=2.8'
	build/libraries/bin/python -c 'import d3rlpy, minari, skrl, tianshou, torchrl'
	touch $@

libraries-test: build/libraries/.installed
	build/libraries/bin/pytest -q tests/test_libraries.py

core-test:
	$(PYTHON) -m venv --clear build/core
	build/core/bin/python -m pip install --quiet --editable '.[dev]'
	build/core/bin/pytest -q -n auto --maxprocesses 4 -m '$(ONE_VENV)'

lowest-test: install
	$(PYTHON) -m venv --clear build/lowest
	$(BIN)/python tests/lowest_versions.py > build/lowest.txt
	build/lowest/bin/python -m pip install --quiet -c constraints.txt -c build/lowest.txt --editable '.[agents,ray,dev]'
	build/lowest/bin/pytest -q -n auto --maxprocesses 4 -m '$(ONE_VENV)'

bench: install
	$(BIN)/python scripts/speed_page.py

results: install
	for script in shipping stored_rows default_learners paper_page leaderboard_page outputs; do \
		$(BIN)/python scripts/$$script.py || exit; done

stored-rows: install
	$(BIN)/python scripts/stored_rows.py
