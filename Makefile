PYTHON ?= python3
BIN := .venv/bin
# .venv has a ROS of its own, which must not mix with one that the shell has sourced.
unexport PYTHONPATH AMENT_PREFIX_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: setup demo test test-jazzy lint bench validate reference docs lock

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[test]'
	$(BIN)/python -m compileall -qq src .venv/lib || true # some libraries ship files of bad syntax
	touch $@

# The suite alone, without its extras and the tools that test it. Only the modules that are used
# get their bytecode, so the demo must be allowed to keep it.
.venv/bin/myoimp: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt -e .
	touch $@

demo: .venv/bin/myoimp
	PYTHONDONTWRITEBYTECODE= $(BIN)/myoimp run aic_up_tracking speed:=max

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Whole files go to one worker, so that tests can share a run. Graph tests mostly wait, so there
# can be more workers than cores.
test: setup
	$(BIN)/python tests/compile_kernels.py & $(MAKE) --no-print-directory lint && wait $$!
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 4 --dist loadfile

# A colcon build on Jazzy's rclpy, with a protocol in separate processes. Needs Python 3.12.
test-jazzy:
	.ci/jazzy

bench: setup
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[bench]'
	$(BIN)/python benchmarks/run.py

# Recomputes the manual's figures on real recordings, from the folder MYOIMP_DATA.
validate: setup
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[matlab]'
	set -e; for script in validation/*.py; do echo "== $$script"; $(BIN)/python $$script; done

reference: setup
	$(BIN)/python docs/make_reference.py

# The manual as a site in site/. Its search needs a server, such as `.venv/bin/mkdocs serve`.
docs: .venv/bin/myoimp
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[docs]'
	$(BIN)/mkdocs build --strict

# Pins every dependency, for all supported platforms and Python versions. Needs uv.
lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.10 --no-header \
		--no-annotate --quiet -o constraints.txt
