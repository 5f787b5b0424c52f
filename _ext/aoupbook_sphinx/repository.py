"""Where the book's repository is, for Binder and for the notebooks' line that installs it."""

import re
import subprocess
from pathlib import Path
from urllib.parse import quote

from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError

_HOSTED = re.compile(
    r"(?:(?:https?|ssh|git)://)?(?:[^@/]+@)?(?:www\.)?(?P<host>github|gitlab)\.com(?::\d+(?=/))?"
    r"[:/](?P<path>[\w.-]+(?:/[\w.-]+?)+?)(?:\.git)?/?"
)


def public_address(remote: str) -> str:
    """Return the https address, free of any password, on GitHub or GitLab; else nothing."""
    found = _HOSTED.fullmatch(remote.strip())
    if found is None or "/-/" in found["path"]:
        return ""
    is_repository = found["host"] == "gitlab" or found["path"].count("/") == 1
    return f"https://{found['host']}.com/{found['path']}" if is_repository else ""


def binder_address(repository: str) -> str:
    """Return where Binder opens the repository at this public address."""
    host, _, path = repository.removeprefix("https://").partition("/")
    place = f"gh/{path}" if host == "github.com" else f"gl/{quote(path, safe='')}"
    return f"https://mybinder.org/v2/{place}/HEAD"


def find(book: Path, setting: str) -> str:
    """Take the repository from the setting, or else from the git remote ``origin``."""
    if setting:
        if address := public_address(setting):
            return address
        raise ConfigError(
            f"aoupbook_repository must be like https://github.com/OWNER/NAME, not {setting!r}."
        )
    if not (book / ".git").exists():  # a copy inside some other repository is not that repository
        return ""
    try:
        command = ["git", "config", "--get", "remote.origin.url"]
        remote = subprocess.run(command, cwd=book, capture_output=True, text=True).stdout
    except FileNotFoundError:
        return ""
    return public_address(remote)


def configure(app: Sphinx, config: Config) -> None:
    """Keep the address among the settings, so that a new remote rewrites the pages."""
    config["aoupbook_repository"] = find(Path(app.srcdir), config.aoupbook_repository)
