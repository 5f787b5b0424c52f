"""The buttons at the top of a chapter: its two notebooks, and Binder if the repository is known."""

import re
import subprocess
from pathlib import Path
from typing import Any
from urllib.parse import quote

from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError

from .notebooks import EDITIONS, is_notebook, notebook_path

_HOSTED = re.compile(
    r"(?:(?:https?|ssh|git)://)?(?:[^@/]+@)?(?:www\.)?(?P<host>github|gitlab)\.com(?::\d+(?=/))?"
    r"[:/](?P<path>[\w.-]+(?:/[\w.-]+?)+?)(?:\.git)?/?"
)


def binder_address(repository: str) -> str | None:
    """Return Binder's address for a repository on GitHub or GitLab, and None for any other."""
    found = _HOSTED.fullmatch(repository.strip())
    if found is None or "/-/" in found["path"]:
        return None
    if found["host"] == "gitlab":
        return f"https://mybinder.org/v2/gl/{quote(found['path'], safe='')}/HEAD"
    is_repository = found["path"].count("/") == 1
    return f"https://mybinder.org/v2/gh/{found['path']}/HEAD" if is_repository else None


def find_binder(book: Path, setting: str) -> str | None:
    """Take the repository from the setting, or else from the git remote ``origin``."""
    if setting:
        if address := binder_address(setting):
            return address
        raise ConfigError(
            f"aoupbook_repository must be like https://github.com/OWNER/NAME, not {setting!r}."
        )
    if not (book / ".git").exists():  # a copy inside some other repository is not that repository
        return None
    try:
        command = ["git", "config", "--get", "remote.origin.url"]
        remote = subprocess.run(command, cwd=book, capture_output=True, text=True).stdout
    except FileNotFoundError:
        return None
    return binder_address(remote)


def configure(app: Sphinx, config: Config) -> None:
    """Keep the address among the settings, so that a new remote rewrites the pages."""
    config["aoupbook_binder"] = find_binder(Path(app.srcdir), config.aoupbook_repository) or ""


def add(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Extend the theme's header."""
    if not is_notebook(app, page):
        return
    header = context["header_buttons"]
    downloads = next(group for group in header if group.get("label") == "download-buttons")
    downloads["buttons"][:0] = [
        {
            "type": "link",
            "url": context["pathto"](notebook_path(page, edition), 1),
            "text": name,
            "tooltip": f"Download the {name.lower()}",
            "icon": "fas fa-code",
            "label": f"download-{edition}-button",
        }
        for edition, name in EDITIONS.items()
    ]
    if binder := app.config.aoupbook_binder:
        launch = {
            "type": "link",
            "url": f"{binder}?urlpath=lab/tree/{notebook_path(page, 'complete')}",
            "tooltip": "Run this chapter on Binder",
            "icon": "fas fa-rocket",
            "label": "launch-button",
        }
        header.insert(0, launch)
