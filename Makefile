# Each target installs what it lacks on Debian or Ubuntu, and says so. See docs/contributing.md.

PYTHON := .venv/bin/python
TESTS ?= tests
CLEAN_ROOT ?= build/clean-system

.PHONY: help run test lint format package sample bench reference screenshots translations \
	clean-system clean-system-test venv tools qgis
.NOTPARALLEL:

help:
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1\t\2/p' Makefile | expand -t 20

run: qgis venv ## Start QGIS with the plugin on and the sample flight open
	@$(PYTHON) scripts/run.py

test: qgis lint ## Lint, then run the tests (TESTS=tests/core chooses some)
	.venv/bin/pytest -c tests/pytest.ini $(TESTS)

lint: tools ## Run ruff, mypy, flake8-qgis and Bandit
	@$(PYTHON) scripts/lint.py

format: tools ## Format the code and sort its imports
	.venv/bin/ruff check --select I --fix .
	.venv/bin/ruff format .

package: venv ## Build dist/groundpin-<version>.zip for Install from ZIP
	@$(PYTHON) scripts/package.py

sample: tools ## Render the sample data again
	$(PYTHON) scripts/make_sample.py

bench: ## Measure speed and accuracy beside the peers (BENCH=name chooses some)
	@sh scripts/install_system.sh python
	@sh scripts/venv.sh .venv-bench benchmarks/requirements.txt
	.venv-bench/bin/python benchmarks/run.py $(BENCH)

reference: venv ## Write docs/reference.md and docs/warnings.md again
	$(PYTHON) scripts/reference.py

screenshots: qgis tools ## Take the manual's screenshots again
	$(PYTHON) scripts/screenshots.py

translations: qgis venv ## Write build/groundpin.ts, and update and compile those in i18n/
	@$(PYTHON) scripts/translations.py

clean-system: ## Follow the README on a fresh Debian 13
	@sh scripts/clean_system.sh "$(CLEAN_ROOT)" readme

clean-system-test: ## Run TESTS of the working tree on that Debian 13
	@sh scripts/clean_system.sh "$(CLEAN_ROOT)" pytest $(TESTS)

venv:
	@sh scripts/install_system.sh python
	@sh scripts/venv.sh .venv

tools:
	@sh scripts/install_system.sh python test
	@sh scripts/venv.sh .venv requirements-dev.txt

qgis:
	@sh scripts/install_system.sh python qgis
