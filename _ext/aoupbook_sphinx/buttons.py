"""What a page offers to take away: its two notebooks, Binder, and the PDFs if they are built."""

from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

from .notebooks import EDITIONS, is_notebook, notebook_path
from .repository import binder_address

PDFS = {"aoupbook.pdf": "Whole book (PDF)", "exercises.pdf": "Problem sheets (PDF)"}


def find_pdfs(app: Sphinx, config: Config) -> None:
    """Keep their names among the settings, so that the pages are rewritten once they exist."""
    config["aoupbook_pdfs"] = [name for name in PDFS if Path(app.outdir, name).is_file()]


def _link(url: str, label: str, icon: str, tooltip: str, **more: str) -> dict[str, str]:
    button = {"type": "link", "url": url, "label": f"{label}-button", "tooltip": tooltip}
    return button | {"icon": f"fas fa-{icon}"} | more


def add(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Extend the theme's header and footer."""
    pdfs = {PDFS[name]: context["pathto"](name, 1) for name in app.config.aoupbook_pdfs}
    if pdfs:
        links = " · ".join(f'<a href="{url}">{text}</a>' for text, url in pdfs.items())
        context["theme_extra_footer"] = f"<p>{links}</p>"
    downloads = [
        _link(url, f"download-{Path(url).stem}", "book", "Download for print", text=text)
        for text, url in pdfs.items()
    ]
    header = context.get("header_buttons", [])
    if is_notebook(app, page):
        downloads[:0] = [
            _link(
                context["pathto"](notebook_path(page, edition), 1),
                f"download-{edition}",
                "code",
                f"Download the {name.lower()}",
                text=name,
            )
            for edition, name in EDITIONS.items()
        ]
        if repository := app.config.aoupbook_repository:
            url = f"{binder_address(repository)}?urlpath=lab/tree/{notebook_path(page, 'complete')}"
            header.insert(0, _link(url, "launch", "rocket", "Run this chapter on Binder"))
    for group in header:
        if group.get("label") == "download-buttons":
            for button in group["buttons"]:
                if button["text"] == ".pdf":  # the theme's name for the browser's print dialogue
                    button["text"] = "Print this page"
            group["buttons"][:0] = downloads
