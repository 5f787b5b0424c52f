"""The printed book and its problem sheets.

``pages`` makes each chapter fit for paper, ``volumes`` binds the chapters into the two documents,
``translator`` and ``aoupbook.sty`` set them, and ``builder`` runs TeX.
"""

from sphinx.application import Sphinx
from sphinx.builders.latex.transforms import BibliographyTransform

from .builder import PdfBuilder, configure
from .translator import Translator


def setup(app: Sphinx) -> None:
    app.add_builder(PdfBuilder, override=True)
    app.set_translator("latex", Translator, override=True)
    app.connect("config-inited", configure)
    app.registry.get_post_transforms().remove(BibliographyTransform)  # it has its own chapter
