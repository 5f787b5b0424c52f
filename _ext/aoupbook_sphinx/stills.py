"""Keep an explorer's still picture beside its widget, for print and for pages without scripts."""

from typing import Any

from docutils import nodes
from myst_nb.sphinx_ import SelectMimeType
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform

_WIDGET = "application/vnd.jupyter.widget-view+json"


class KeepStillPictures(SphinxPostTransform):
    """Runs just before myst-nb keeps one form of each output and drops the others."""

    default_priority = SelectMimeType.default_priority - 1

    def run(self, **options: Any) -> None:
        for bundle in self.document.findall(nodes.container):
            if bundle.get("nb_element") == "mime_bundle":
                forms = {form["mime_type"]: form for form in bundle.children}
                if _WIDGET in forms and "text/html" in forms:
                    forms[_WIDGET] += [child.deepcopy() for child in forms["text/html"].children]


def setup(app: Sphinx) -> None:
    app.add_post_transform(KeepStillPictures)
