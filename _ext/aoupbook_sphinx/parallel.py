"""Run several chapters at once, into the cache in which myst-nb then finds them."""

import os
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn, JupyterCacheAbstract
from jupyter_cache.executors.utils import single_nb_execution
from myst_nb.core.read import is_myst_markdown_notebook, read_myst_markdown_notebook
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

_DEFAULT_JOBS = 2  # a chapter may take 1.5 GB, and its simulations use every core anyway
_logger = logging.getLogger(__name__)


def run_chapters(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
    """A chapter that fails stays out of the cache, so myst-nb runs it alone and reports it."""
    if app.config.nb_execution_mode != "cache":
        return
    jobs = int(os.environ.get("AOUPBOOK_JOBS") or min(_DEFAULT_JOBS, os.cpu_count() or 1))
    cache = get_cache(app.config.nb_execution_cache_path)
    waiting = {
        Path(env.doc2path(page)): notebook
        for page in pages
        if (notebook := _read(app, page)) and not _is_cached(notebook, cache)
    }
    if min(jobs, len(waiting)) < 2:
        return
    _logger.info(f"Running {len(waiting)} chapters, {jobs} at a time")
    timeout = app.config.nb_execution_timeout
    pool = ProcessPoolExecutor(jobs)
    try:
        paths = {
            pool.submit(single_nb_execution, waiting[path], str(path.parent), timeout, False): path
            for path in sorted(waiting, key=os.path.getsize, reverse=True)  # the short ones fill in
        }
        for run in as_completed(paths):
            if run.exception() is None and (result := run.result()).err is None:
                about = {"execution_seconds": result.time}
                bundle = CacheBundleIn(result.nb, str(paths[run]), data=about)
                cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)
                _logger.info(f"{paths[run]}: Executed notebook in {result.time:.2f} seconds")
    finally:
        pool.shutdown(cancel_futures=True)


def _read(app: Sphinx, page: str) -> NotebookNode | None:
    path = app.env.doc2path(page)
    source = [Path(path).read_text("utf-8")]
    if not is_myst_markdown_notebook(source[0]):
        return None
    app.emit("source-read", page, source)
    return read_myst_markdown_notebook(source[0], add_source_map=True, path=path)


def _is_cached(notebook: NotebookNode, cache: JupyterCacheAbstract) -> bool:
    try:
        cache.match_cache_notebook(notebook)
    except KeyError:
        return False
    return True
