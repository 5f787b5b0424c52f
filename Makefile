PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: book test lint clean

# Sphinx warns only about pages that it reads, so after a failure it must read them all again.
book: .venv/book-installed  ## run every chapter and write the site to _build/html
	$(BIN)/jupyter-book build . --warningiserror --nitpick --keep-going \
		|| { rm -rf _build/.doctrees; exit 1; }

test: .venv/test-installed book  ## test the package, then the built site
	$(BIN)/pytest

lint: .venv/test-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf _build

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/%-installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
