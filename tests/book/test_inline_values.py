"""A number in the prose appears exactly as its expression formatted it."""

import pytest
from aoupbook_sphinx.execution import compute_inline_values
from myst_nb.core.variables import format_plain_text


@pytest.mark.parametrize("text", ["0.30", "0.94, 0.91", "0.906(2)", "a word"])
def test_formatted_text_reaches_the_page_unchanged(text, monkeypatch):
    source = [f"```{{code-cell}} ipython3\npass\n```\n\nIt is {{eval}}`{text!r}`.\n"]
    compute_inline_values(None, "page", source)
    hidden_cell = source[0].split(":tags: [remove-cell]\n")[1].split("```")[0]
    sent = []
    monkeypatch.setattr("IPython.display.display", lambda data, **_: sent.extend(data.values()))
    exec(hidden_cell, {})
    assert [format_plain_text(message, "") for message in sent] == [text]
