PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
PYTEST := $(BIN)/pytest --numprocesses logical --maxprocesses 4 --dist worksteal

# Sphinx warns only about pages that it reads, so after a failure it must read them all again.
build = $(BIN)/jupyter-book build . --builder $(1) --warningiserror --nitpick --keep-going \
	|| { rm -rf _build/.doctrees; exit 1; }

.PHONY: book pdf quick test lint clean

book: .venv/book-installed  ## run every chapter and write the site to _build/html
	$(call build,html)

# The site comes second, to link the PDFs. Both take the chapters' results from one cache.
pdf: .venv/book-installed  ## write aoupbook.pdf and exercises.pdf into the site; needs TeX
	$(call build,latex)
	$(call build,html)

quick: .venv/test-installed  ## the tests that are fast and need no built book
	$(PYTEST) -m "not slow"

test: .venv/test-installed book  ## test the package, then the built site and its PDFs
	$(PYTEST)

lint: .venv/test-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	.ci/check-js

clean:
	rm -rf _build

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/%-installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
