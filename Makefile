# Everything is installed inside the checkout: uv in .tools, the project in .venv.
PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin

.PHONY: install extras airflow demo quick test lint bench docs wheel

install: .venv/.installed

$(UV):
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet 'uv>=0.13,<0.14'

.venv/.installed: pyproject.toml uv.lock | $(UV)
	$(UV) sync --locked --inexact --quiet --python "$$($(PYTHON) -c 'import sys; print(sys.executable)')"
	@touch $@

# Airflow and Great Expectations are large, so only the targets that need them install them.
extras: .venv/.extras

.venv/.extras: .venv/.installed
	$(UV) sync --locked --inexact --quiet --all-extras
	@touch $@

airflow: extras
	$(BIN)/python scripts/local_airflow.py $(if $(PORT),--port $(PORT)) $(if $(WAREHOUSE),--warehouse "$(WAREHOUSE)")

demo: install
	$(BIN)/nysettle demo --tariff current

quick: extras
	$(BIN)/pytest -n auto --dist worksteal -m 'not slow'

test: extras
	$(BIN)/pytest -n auto --dist worksteal

lint: extras
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# One baseline needs pandas, which comes with the extras, and another is Egret.
bench: extras
	$(UV) sync --locked --inexact --quiet --all-extras --group bench
	$(BIN)/python -m benchmarks $(SECTIONS)

docs: install
	$(BIN)/python -m nysettle_schemas.dictionary > docs/data-dictionary.md
	$(BIN)/python -m nysettle.documents.charge_table docs/rules.md

wheel: | $(UV)
	$(UV) build --wheel
