# Every target sets up its own environment in .venv; all it needs is Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-lowest test-windows lint man schema clean

demo: $(VENV)/.installed
	mkdir -p demo
	$(BIN)/rbfgrid fit sample_data/jacksboro.csv -o demo/dem.tif --overwrite \
		--checkpoints sample_data/jacksboro_checkpoints.csv --uncertainty demo/sigma.tif \
		--report demo/dem.report.json --report demo/dem.html --title "Jacksboro, Tennessee"
	@echo "Open demo/dem.html in a browser, or demo/dem.tif in a GIS."

test: $(VENV)/.installed-dev
	$(BIN)/rbfgrid compile --quiet
	$(BIN)/pytest -n 2 --dist worksteal

# The same tests in an environment of their own, with each dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) tests/lowest.py > .venv-lowest/lowest.txt
	PIP_CONSTRAINT=.venv-lowest/lowest.txt $(MAKE) test VENV=.venv-lowest

# The same tests on the installed wheel, with Windows CPython under Wine. TESTS picks some, as in TESTS=tests/cli.
test-windows: | $(BIN)/pip
	$(BIN)/python tests/windows/under_wine.py $(TESTS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

man: $(VENV)/.installed
	$(BIN)/python tests/make_man_pages.py man
	$(BIN)/python tests/make_keywords.py

schema: $(VENV)/.installed
	$(BIN)/python tests/make_report_schema.py

clean:
	rm -rf .venv .venv-lowest .venv-windows demo build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "rbfgrid needs Python 3.11 or later; name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ $(VENV)/.installed
