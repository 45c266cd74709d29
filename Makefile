PYTHON ?= python3
BIN := .venv/bin
# Debian puts the broker in /usr/sbin, which is on no ordinary user's PATH.
export PATH := $(PATH):/usr/sbin

# Tests on made-up readings: quick enough to run under coverage.
LOGIC := tests/safety tests/diagnosis tests/fsm

.PHONY: demo test test-slow compiled lint test-tools test-install coverage acceptance mutants docs

demo: .venv/.demo
	@$(BIN)/orcpilot demo

# What comes before the tests uses one core each, so it runs side by side.
test:
	@$(MAKE) --no-print-directory --output-sync --jobs 2 test-tools .venv/.dev compiled lint
	@$(MAKE) --no-print-directory coverage
	$(BIN)/pytest $(addprefix --ignore=,$(LOGIC))

test-slow: .venv/.dev test-tools compiled
	$(BIN)/pytest -m slow

compiled: .venv/.dev
	@echo "Compiling the models once, so that the test workers share them."
	@$(BIN)/python -c "from orcpilot.plant.files import load_plant; \
		from orcpilot.sim.simulator import warm_up; warm_up(load_plant('screw-50kw'))" & \
	$(BIN)/orcpilot check screw-50kw >/dev/null && wait $$!

coverage: .venv/.dev
	$(BIN)/pytest -q $(LOGIC) --cov=orcpilot/safety --cov=orcpilot/diagnosis --cov=orcpilot/fsm --cov-branch \
		--cov-report=term-missing:skip-covered --cov-fail-under=100

# The installer's test again, with the true wheel and every dependency.
test-install: .venv/.dev test-tools
	rm -rf build/wheels
	PYTHON=$(BIN)/python deploy/wheels.sh build/wheels $$(uname -m) \
		$$($(BIN)/python -c "import sysconfig; print(sysconfig.get_python_version())")
	ORCPILOT_TEST_WHEELS=build/wheels $(BIN)/pytest -n 0 -m slow tests/deploy/test_deploy.py -k roll_back

# Minutes for each plant, so `make test` runs only a sample.
acceptance: .venv/.demo
	@for plant in orcpilot/plant/bundled/*.toml; do \
		echo "$$plant"; $(BIN)/orcpilot test --plant "$$plant" || exit 1; done

# From scratch, as mutmut would keep its old verdicts after a change to a constant or a test rig.
mutants: .venv/.dev
	rm -rf mutants
	$(BIN)/mutmut run
	$(BIN)/python tests/safety/survivors.py

# The reference of keys, the cause-and-effect table and the drawings.
docs: .venv/.dev
	$(BIN)/python -m tools.docs

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

test-tools:
	@missing=; \
	command -v mosquitto >/dev/null || missing="$$missing mosquitto"; \
	command -v mosquitto_pub >/dev/null || missing="$$missing mosquitto-clients"; \
	command -v mbpoll >/dev/null || missing="$$missing mbpoll"; \
	command -v chromium >/dev/null || missing="$$missing chromium fonts-dejavu-core"; \
	command -v openssl >/dev/null || missing="$$missing openssl"; \
	command -v prometheus >/dev/null || missing="$$missing prometheus"; \
	command -v shellcheck >/dev/null || missing="$$missing shellcheck"; \
	command -v systemd-analyze >/dev/null || missing="$$missing systemd"; \
	[ -n "$$missing" ] || exit 0; \
	command -v apt-get >/dev/null || { echo "The tests need these; install them:$$missing"; exit 1; }; \
	sudo=; [ "$$(id -u)" = 0 ] || sudo=sudo; \
	echo "The tests need these Debian packages; installing them with $${sudo:+sudo }apt-get:$$missing"; \
	$$sudo apt-get update -q && \
	$$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends $$missing

$(BIN)/pip:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11))" || \
		{ echo "orcpilot needs Python 3.11 or later: make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml | $(BIN)/pip
	@echo "Installing orcpilot and its simulator into .venv."
	@$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[sim]"
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	@echo "Installing orcpilot, its simulator and the development tools into .venv."
	@$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[sim,dev]"
	@touch $@ .venv/.demo
