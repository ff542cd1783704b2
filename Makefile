PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

# The arrays are small, and more threads only get in each other's way.
export OPENBLAS_NUM_THREADS := 1

.PHONY: check catalogues screen serve test test-slow test-browser circuit drawings lint format bench fuzz

screen: $(READY)
	$(BIN)/vepscope screen --emulate --yes

serve: $(READY)
	$(BIN)/vepscope serve --emulate --data demo

# The folders and files whose tests take seconds.
QUICK := $(addprefix tests/,firmware formats hardware headset saved test_imports.py test_manual.py \
	classifier/test_estimator.py emulator/test_chip.py records/test_people.py \
	report/test_catalogues.py report/test_findings.py report/test_phrases.py)

check: lint
	$(BIN)/pytest -n 2 --dist worksteal $(QUICK)

test: lint
	$(BIN)/pytest -n 2 --dist worksteal -m 'not slow'

test-slow: .venv/dev-ready
	$(BIN)/pytest -n 2 --dist worksteal -m slow

# It takes the Chromium that is on PATH, and otherwise installs one.
test-browser: .venv/dev-ready
	command -v chromium || command -v chromium-browser || command -v google-chrome \
		|| { apt-get update -qq && apt-get install -y -qq chromium; } \
		|| $(BIN)/playwright install chromium
	$(BIN)/pytest browser_tests

circuit: .venv/dev-ready
	command -v ngspice || { apt-get update -qq && apt-get install -y -qq --no-install-recommends ngspice; } \
		|| { echo 'make circuit needs ngspice: sudo apt-get install ngspice, or brew install ngspice' >&2; exit 1; }
	$(BIN)/pytest circuit_tests

drawings: .venv/dev-ready
	$(BIN)/python -m hardware

# The firmware is checked against each board's published stubs, not against the emulator.
lint: .venv/dev-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy host/vepscope shared_protocol benchmarks hardware
	MYPYPATH=.venv/pico-w-stubs $(BIN)/mypy --config-file firmware/mypy.ini --cache-dir .mypy_cache/pico-w --exclude esp32 firmware
	MYPYPATH=.venv/esp32-stubs $(BIN)/mypy --config-file firmware/mypy.ini --cache-dir .mypy_cache/esp32 --exclude pico_ firmware
	$(BIN)/lint-imports

format: .venv/dev-ready
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

# Brings each language's catalogue up to date with the sentences in the source.
catalogues: .venv/dev-ready
	$(BIN)/pybabel -q extract -F pyproject.toml --no-location --sort-output --project vepscope -o .venv/vepscope.pot host/vepscope
	$(BIN)/pybabel -q update -D vepscope -i .venv/vepscope.pot -d host/vepscope/report/locales --ignore-obsolete --ignore-pot-creation-date

bench: .venv/dev-ready
	$(BIN)/python -m benchmarks $(ONLY)

fuzz: .venv/dev-ready
	$(BIN)/python -m benchmarks.fuzz $(SECONDS)

$(READY): pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "vepscope needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -e '.[emulator]'
	touch $@

.venv/dev-ready: $(READY)
	$(BIN)/pip install --quiet -e '.[dev]'
	$(BIN)/pip install --quiet --upgrade --no-deps --target .venv/pico-w-stubs 'micropython-rp2-rpi-pico-w-stubs==1.29.*' 'micropython-stdlib-stubs==1.29.*'
	$(BIN)/pip install --quiet --upgrade --no-deps --target .venv/esp32-stubs 'micropython-esp32-stubs==1.29.*' 'micropython-stdlib-stubs==1.29.*'
	touch $@
