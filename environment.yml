# Binder's base image. postBuild installs the rest, from the one list in pyproject.toml.
name: aoupbook
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
