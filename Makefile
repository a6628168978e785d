PYTHON ?= python3

.PHONY: demo test lint docs gallery bench

# Each target has its own environment, rebuilt when the dependencies change.
.venv-demo/ready: EXTRAS = plot
.venv-test/ready: EXTRAS = test,lint,docs
.venv-bench/ready: EXTRAS = bench
# Only alpaqa's pre-release ships wheels.
.venv-bench/ready: AFTER = $(@D)/bin/pip install --quiet --pre --only-binary :all: alpaqa

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --editable ".[$(EXTRAS)]"
	$(AFTER)
	touch $@

demo: .venv-demo/ready
	.venv-demo/bin/proxpoint demo

test: .venv-test/ready
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 .venv-test/bin/pytest -q -n auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: .venv-test/ready
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports

docs: .venv-test/ready
	.venv-test/bin/mkdocs build --strict --quiet

gallery: .venv-test/ready
	.venv-test/bin/python docs/gallery/draw.py $(ARGS)

bench: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks $(ARGS)
