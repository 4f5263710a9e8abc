PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest
export ORT_DISABLE_TELEMETRY := 1

.PHONY: demo test lint test-devices test-deploy test-safety test-docs test-install test-browser accuracy bench clean

demo: .venv/.train
	$(BIN)/echolimb demo

test: .venv/.dev
	$(PYTEST) -n auto -m "not (accuracy or browser or campaign or deploy or devices or docs or install)"

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-devices: .venv/.dev
	$(PYTEST) -n auto -m devices

test-deploy: .venv/.dev
	$(PYTEST) -n 2 --dist loadfile -m deploy tests/deploy

test-safety: .venv/.dev
	$(PYTEST) -n auto --dist loadfile -m campaign

test-docs: .venv/.dev
	$(PYTEST) -n auto -m docs

test-install: .venv/.dev
	$(PYTEST) -n auto -m install

test-browser: .venv/.dev
	$(PYTEST) -m browser

accuracy: .venv/.dev
	$(BIN)/python -m tests.benchmarks.accuracy
	$(BIN)/python -m tests.benchmarks.accuracy_control
	$(PYTEST) -n auto -m accuracy

bench: .venv/.dev build/libemg/.installed build/base/.installed
	$(BIN)/python -m compileall -q echolimb runtime firmware_bridge
	$(BIN)/python -m tests.benchmarks.speed

clean:
	rm -rf .venv build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.train: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[train,console]"
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[train,console,bmode,dev]"
	touch $@ .venv/.train

# LibEMG needs numpy < 2, so it cannot share our environment.
build/libemg/.installed:
	$(PYTHON) -m venv $(@D)
	nice $(@D)/bin/python -m pip install --quiet libemg==2.0.3 "numpy<2"
	touch $@

build/base/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	nice $(@D)/bin/python -m pip install --quiet .
	rm -rf build/lib build/bdist.*
	touch $@
