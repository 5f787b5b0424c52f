"""The book's Sphinx extension. Each module adds one thing to a plain Jupyter Book."""

from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

from . import buttons, execution, notebooks, parallel, pdf, repository, stills, typography, vendor


def _add_static_files(app: Sphinx, config: Config) -> None:
    config.html_static_path += [str(Path(__file__).with_name("static")), str(vendor.fetch())]
    app.add_css_file("book.css")


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Thebe is not used, and the script that Jupyter Book emits for it throws."""
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename} {script.attributes.get('body')}".lower()
    ]


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_config_value("aoupbook_repository", "", "html")
    app.add_config_value("aoupbook_pdfs", [], "html")
    app.connect("config-inited", repository.configure)
    app.connect("config-inited", buttons.find_pdfs)
    app.connect("config-inited", _add_static_files)
    app.connect("config-inited", execution.configure)
    app.connect("env-before-read-docs", parallel.run_chapters)
    app.connect("source-read", execution.compute_inline_values)
    app.connect("doctree-read", typography.label_checks)
    app.connect("doctree-resolved", typography.keep_punctuation_with_maths)
    stills.setup(app)
    pdf.setup(app)
    app.connect("html-page-context", notebooks.write, priority=900)
    app.connect("html-page-context", buttons.add, priority=900)
    app.connect("html-page-context", _drop_thebe, priority=900)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
