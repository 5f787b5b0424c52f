title: An Active Particle in a Thermal Bath
author: the aoupbook project, after the paper by D. Martin and T. Arnoulx de Pirey
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, notebooks, ".*", "**.ipynb_checkpoints"]
bibtex_bibfiles: [chapters/references.bib]

execute:
  execute_notebooks: cache
  timeout: 3600  # for one cell: it stops a hang, and must never stop a slow laptop
  stderr_output: error

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false

parse:
  myst_enable_extensions: [colon_fence, dollarmath]

sphinx:
  recursive_update: true
  extra_extensions:
    - sphinx_exercise
    - sphinx.ext.autodoc
    - sphinx.ext.githubpages  # writes .nojekyll
    - sphinx.ext.napoleon
  local_extensions:
    aoupbook_sphinx: _ext
  config:
    # The repository that Binder opens and the notebooks install: https://github.com/OWNER/NAME.
    # Left empty, it is the git remote `origin`; with neither there is no launch button.
    aoupbook_repository: ""
    autodoc_member_order: bysource
    autodoc_typehints: none
    bibtex_reference_style: author_year
    html_context: {default_mode: auto}
    html_theme_options: {navbar_persistent: []}
    mathjax_path: vendor/tex-svg-full.js
    mathjax3_config: {options: {enableMenu: false}}  # the menu loads its tools from the network
    nb_code_prompt_show: Show code
    nb_code_prompt_hide: Hide code
    nb_execution_show_tb: true
    nb_ipywidgets_js: {vendor/require.js: {}, widgets.js: {}, vendor/embed-amd.js: {}}
    napoleon_use_rtype: false
    napoleon_use_param: false
    nb_merge_streams: true
    nb_render_markdown_format: myst
