PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --no-compile
PORTS := rp2 esp32
RP2040JS := .venv/node_modules/rp2040js
HOURS ?= 24
STUBS_VERSION := 1.29.*

# pip compiles nothing, so without a cache each of the tests' processes would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: heap out-of-memory real-image demo test lint bench scoreboard power-cuts stories telemetry-stories bench-collector soak full-station clean

demo: .venv/.product
	$(BIN)/metlogger demo --out demo-out

test: .venv/.test
	$(BIN)/python -m pytest -n auto --dist worksteal

lint: .venv/.lint $(PORTS:%=.stubs/%)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy host_tools
	$(BIN)/mypy --config-file= --strict --follow-imports=silent --cache-dir .mypy_cache/moved firmware/metlogger/moved
	for port in $(PORTS); do \
		MYPYPATH=.stubs/$$port $(BIN)/mypy --config-file firmware/mypy.ini --custom-typeshed-dir .stubs/$$port \
			--cache-dir .mypy_cache/$$port firmware || exit 1; \
	done

# make bench UF2=path/to/stock-pico.uf2 adds the board's figures.
bench: .venv/.test .venv/.bench $(if $(UF2),$(RP2040JS))
	$(BIN)/python -m tests.benchmarks.host
	$(if $(UF2),$(BIN)/python -m tests.benchmarks.pico "$(UF2)")

heap: .venv/.test
	$(if $(MICROPYTHON),,$(error name a 32-bit unix MicroPython: make heap MICROPYTHON=path))
	$(BIN)/python -m tests.benchmarks.heap "$(MICROPYTHON)"
	$(BIN)/python -m tests.campaigns.hardest_hours "$(MICROPYTHON)"

out-of-memory: .venv/.test
	$(BIN)/python -m tests.campaigns.out_of_memory

scoreboard: .venv/.test .venv/.bench
	$(if $(RECORDS),,$(error name the folder of records that docs/scoreboard.md lists: make scoreboard RECORDS=path))
	$(BIN)/python -m tests.benchmarks.scoreboard "$(RECORDS)"

power-cuts: .venv/.test
	$(BIN)/python -m tests.campaigns.power_cuts

stories: .venv/.test
	$(BIN)/python -m tests.campaigns.stories

telemetry-stories: .venv/.test
	$(BIN)/python -m tests.campaigns.telemetry

bench-collector: .venv/.test
	$(BIN)/python -m tests.benchmarks.collector

soak: .venv/.test
	$(BIN)/python -m tests.campaigns.soak

full-station: .venv/.test
	$(BIN)/python -m tests.campaigns.full_station --hours $(HOURS)

real-image: .venv/.test $(RP2040JS)
	$(if $(UF2),,$(error name a stock Pico image: make real-image UF2=path/to/pico.uf2))
	$(BIN)/python -m tests.campaigns.real_image "$(UF2)" atbd --hours $(HOURS)
	$(BIN)/python -m tests.campaigns.real_image "$(UF2)" neon --hours $(HOURS)
	$(BIN)/python -m tests.campaigns.real_image "$(UF2)" field --hours $(HOURS)

$(RP2040JS): | $(BIN)/python
	npm install --prefix .venv rp2040js@1.4.1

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

.stubs/%: | $(BIN)/python
	$(PIP) --no-deps --target $@ "micropython-$*-stubs==$(STUBS_VERSION)" "micropython-stdlib-stubs==$(STUBS_VERSION)"
