"""The laboratory on a bare page of its own, opened from a file."""

import itertools
import json

import pytest

import aoupbook as ab
from tests.book.conftest import browser, site, visit  # noqa: F401

# Math.random is replaced by a seeded generator (Marsaglia's xorshift128), and frames are counted.
PAGE = """<!doctype html><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<link rel="icon" href="data:,"><style>{css}</style>
<script type="application/vnd.jupyter.widget-state+json">{traits}</script>
<div id="view" style="max-width: 760px"></div><div id="below" style="height: 3000px"></div>
<script type="module">
const s = new Uint32Array([123456789, 362436069, 521288629, 88675123]);
Math.random = () => {{
  const t = s[0] ^ (s[0] << 11);
  s[0] = s[1], s[1] = s[2], s[2] = s[3];
  s[3] ^= (s[3] >>> 19) ^ t ^ (t >>> 8);
  return s[3] / 2 ** 32;
}};
const request = requestAnimationFrame;
window.frameCount = 0;
window.requestAnimationFrame = (draw) => request((now) => (frameCount++, draw(now)));
const traits = JSON.parse(document.querySelector("script").textContent);
const source = new Blob([traits._esm], {{ type: "text/javascript" }});
window.lab = await import(URL.createObjectURL(source));
window.closeLab = lab.default.render({{ model: {{ get: (name) => traits[name] }}, el: view }});
</script>"""


@pytest.fixture
def open_lab(visit, tmp_path):  # noqa: F811
    """Open a laboratory and return its page. Any error in the browser fails the test."""
    numbers, all_faults = itertools.count(), []

    def open_page(widget=None, fragment="", **options):
        widget = widget or ab.laboratory()
        traits = json.dumps(widget.get_state()).replace("<", r"\u003c")
        path = tmp_path / f"lab{next(numbers)}.html"
        path.write_text(PAGE.format(css=widget._css, traits=traits), "utf-8")
        page, faults = visit(path.as_uri() + fragment, ("file:", "blob:"), **options)
        all_faults.append(faults)
        page.wait_for_selector(".aoup-lab")
        return page

    yield open_page
    assert not any(all_faults)
