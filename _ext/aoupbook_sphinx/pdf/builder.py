"""Sphinx's LaTeX builder, carried through to two finished PDFs in the site."""

import re
import shutil
import subprocess
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.builders.latex import LaTeXBuilder
from sphinx.config import Config
from sphinx.util import logging

from . import pages, volumes

VOLUMES = {"aoupbook": volumes.book, "exercises": volumes.problem_sheets}
_PROGRAMS = ["latexmk", "xelatex", "kpsewhich"]
_TEX_FILES = [
    "adjustbox.sty",
    "tabulary.sty",
    "unicode-math.sty",
    "texgyrepagella-regular.otf",
    "texgyrepagella-math.otf",
    "DejaVuSansMono.ttf",
    "DejaVuSansMono-Oblique.ttf",
]
_HOW_TO_INSTALL = """\
The PDF needs XeLaTeX, latexmk, and the TeX Gyre and DejaVu fonts. Not found: {missing}.
  Debian, Ubuntu:  sudo .ci/install-debian
  macOS:           the full MacTeX, https://tug.org/mactex/
  elsewhere:       the full TeX Live, https://tug.org/texlive/
The site itself, from `make book`, needs none of them."""
# In TeX's log: an error with its context, a character that no font has, or a link to nowhere.
_FAULT = re.compile(
    r"^(?:! .*(?:\n.+){0,8}|Missing character.*|LaTeX Warning: .*(?:undefined|multiply).*)", re.M
)
_logger = logging.getLogger(__name__)


class TexError(SystemExit):
    """Ends the build with its message, which Jupyter Book would bury under two tracebacks."""


def configure(app: Sphinx, config: Config) -> None:
    """Turn off those of Sphinx's choices that aoupbook.sty replaces."""
    replaced = "fontpkg fncychap polyglossia makeindex printindex maketitle tableofcontents"
    config["latex_elements"] = dict.fromkeys(replaced.split(), "") | {
        "papersize": "a4paper",
        "pointsize": "11pt",
        "extraclassoptions": "openany",
        "figure_align": "!htbp",
        "preamble": r"\usepackage{aoupbook}",
    }
    config["latex_additional_files"] = [str(Path(__file__).with_name("aoupbook.sty"))]
    config["latex_docclass"] = {"manual": "book"}
    config["latex_domain_indices"] = False
    config["latex_table_style"] = ["booktabs"]


def check_installation() -> None:
    """Say what to install, before any chapter has run."""
    missing = [program for program in _PROGRAMS if not shutil.which(program)]
    if not missing:
        found = subprocess.run(["kpsewhich", *_TEX_FILES], capture_output=True, text=True).stdout
        missing = [name for name in _TEX_FILES if name not in found]
    if missing:
        raise TexError(_HOW_TO_INSTALL.format(missing=", ".join(missing)))


def typeset(source: Path) -> Path:
    """Run TeX until the references settle, and return the PDF."""
    options = ["-norc", "-g", "-xelatex", "-interaction=nonstopmode", "-halt-on-error"]
    done = subprocess.run(
        ["latexmk", *options, source.name], cwd=source.parent, capture_output=True
    )
    log = source.with_suffix(".log")
    faults = _FAULT.findall(log.read_text("utf-8", "replace")) if log.exists() else []
    if faults or done.returncode:
        source.with_suffix(".aux").unlink(missing_ok=True)  # half written, it fails the next run
        report = "\n".join(dict.fromkeys(faults)) or done.stderr.decode(errors="replace")
        raise TexError(f"{report}\nThe whole log is {log}.")
    return source.with_suffix(".pdf")


class PdfBuilder(LaTeXBuilder):
    """It keeps the name ``latex``, by which myst-nb picks outputs and ``only`` picks text."""

    epilog = "The PDFs are in the site's folder, which links them once it is built again."

    def init(self) -> None:
        check_installation()
        super().init()
        self.chapters: list[pages.Chapter] = []
        self.unbound = iter(VOLUMES.values())

    def init_document_data(self) -> None:
        root, _, *about = self.config.latex_documents[0]
        self.config["latex_documents"] = [(root, f"{name}.tex", *about) for name in VOLUMES]
        super().init_document_data()

    def assemble_doctree(
        self, indexfile: str, toctree_only: bool, appendices: list[str]
    ) -> nodes.document:
        """Return the next volume. References are resolved once, for both."""
        if not self.chapters:
            self.whole = super().assemble_doctree(indexfile, toctree_only, appendices)
            self.chapters = pages.split(self.whole, self.env)
        volume = self.whole.copy()
        volume.extend(next(self.unbound)([chapter.copy() for chapter in self.chapters]))
        return volume

    def finish(self) -> None:
        super().finish()
        site = Path(self.outdir).with_name("html")
        site.mkdir(exist_ok=True)
        for name in VOLUMES:
            _logger.info(f"typesetting {site / name}.pdf")
            shutil.copy(typeset(Path(self.outdir, f"{name}.tex")), site)
