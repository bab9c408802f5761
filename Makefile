PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-all lint docs notebooks

demo: .venv/installed
	mkdir -p demo
	$(BIN)/cavity scan --graph er:3 --dilution 0.5 --seed 1 --progress \
		--horizon 12 \
		--vary gamma=1e-7:0.1:7:log --vary lam=0.1:0.9:5 --out demo/phase_diagram.h5
	$(BIN)/cavity plot demo/phase_diagram.h5 --out demo/phase_diagram.png --force
	@echo "Wrote demo/phase_diagram.h5 and demo/phase_diagram.png"

test: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile -m "not slow"

test-all: .venv/installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/python docs/build_reference.py build/reference
	@echo "Open build/reference/index.html"

notebooks: .venv/installed-dev
	$(BIN)/python notebooks/refresh.py

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch .venv/installed $@
