# `conda env create -f environment.yml` gives an environment that builds the book. Binder uses it
# too, and brings its own JupyterLab. The dependencies are listed in pyproject.toml.
name: aoupbook
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[book]
