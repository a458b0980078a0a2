# Every target sets up what it needs first: see .ci/setup.
unexport PYTHONDONTWRITEBYTECODE
VENV ?= .venv
PYTHON = $(VENV)/bin/python

.PHONY: demo test lint lowest bench setup

demo: setup
	@$(PYTHON) docs/demo.py

# Once IPOPT is installed, its tests may not be skipped.
test: setup
	SELLBY_REQUIRE_IPOPT=$$($(PYTHON) -c 'import cyipopt; print(1)' 2>/dev/null) $(PYTHON) -m pytest -q -n auto --dist worksteal

# mypy needs the folders arranged as they are installed.
lint: setup
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	rm -rf build/typed && mkdir -p build/typed && cp -rp app build/typed/sellby
	cp -rp data formulations models solvers build/typed/sellby/
	$(PYTHON) -m mypy build/typed/sellby

lowest: setup
	bash .ci/wheel lowest tests

bench: setup
	$(PYTHON) -m pip install --quiet -e '.[bench]'
	$(PYTHON) benchmarks/run.py $(ONLY)

setup:
	@bash .ci/setup $(VENV)
