"""Figures in the book: a still beside each widget, files to download, and a PDF for LaTeX."""

import re
import shutil
from html import escape
from pathlib import Path, PurePosixPath
from typing import Any

from docutils import nodes
from myst_nb.sphinx_ import SelectMimeType
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform

_WIDGET = "application/vnd.jupyter.widget-view+json"
_DOWNLOADS = {"application/pdf": "pdf", "image/png": "png"}
_CODE_CELL = re.compile(r"^(?=```\{code-cell\})", re.MULTILINE)


def prepare_kernel(app: Sphinx, page: str, source: list[str]) -> None:
    """Start a chapter with a hidden cell. It holds the code itself, so the cache follows edits."""
    code = Path(__file__).with_name("stills_kernel.py").read_text("utf-8")
    cell = f"```{{code-cell}} ipython3\n:tags: [remove-cell]\nexec({code!r}, {{}})\n```\n\n"
    source[0] = _CODE_CELL.sub(lambda _: cell, source[0], count=1)


class CompleteFigures(SphinxPostTransform):
    """Runs just before myst-nb keeps one form of each output and drops the others."""

    default_priority = SelectMimeType.default_priority - 1
    formats = ("html",)

    def run(self, **options: Any) -> None:
        count = 0
        for bundle in list(self.document.findall(nodes.container)):
            if bundle.get("nb_element") != "mime_bundle":
                continue
            forms = {form["mime_type"]: form for form in bundle.children}
            if not forms.keys() >= {"text/html", *_DOWNLOADS}:
                continue
            count += 1
            images = {kind: forms[mime].children[0] for mime, kind in _DOWNLOADS.items()}
            html = forms["text/html"].astext()
            if alt := images["png"].get("alt"):  # a pyplot figure's, from the cell's metadata
                html = html.replace('aria-label=""', f'aria-label="{escape(alt)}"', 1)
            is_named = isinstance(bundle.parent, nodes.figure) and bundle.parent["names"]
            name = nodes.make_id(bundle.parent["names"][0]) if is_named else f"figure-{count}"
            links = " ".join(self._link(image, name, kind) for kind, image in images.items())
            html += f'<p class="aoup-downloads">Download {links}</p>'
            forms["text/html"].clear()
            shown = forms.get(_WIDGET, forms["text/html"])
            shown += nodes.raw("", html, format="html")

    def _link(self, image: nodes.Element, name: str, kind: str) -> str:
        """Copy a file into a folder beside the page, and return a link to it."""
        page = PurePosixPath(self.env.docname)
        address = f"figures/{page.name}-{name.removeprefix('fig-')}.{kind}"
        target = Path(self.app.outdir, page.parent, address)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(Path(self.app.srcdir, image["uri"]), target)
        return f'<a href="{escape(address)}" download>{kind.upper()}</a>'


def setup(app: Sphinx) -> None:
    app.connect("source-read", prepare_kernel, priority=900)
    app.add_post_transform(CompleteFigures)
