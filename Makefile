PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --no-compile

.PHONY: demo test lint clean

demo: .venv/.product
	$(BIN)/metlogger demo --out demo-out

test: .venv/.test
	$(BIN)/python -m pytest -n auto

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy host_tools

clean:
	rm -rf .venv .stubs demo-out dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(PIP) -e .
	touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(PIP) -e ".[$*]"
	touch $@
