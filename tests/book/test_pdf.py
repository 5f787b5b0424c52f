"""The printed book and its problem sheets, held against the site and the sources."""

import re
import unicodedata
from functools import cache

import pytest
from bs4 import BeautifulSoup
from pypdf import PdfReader

from .conftest import missing
from .sources import SOURCES, code_cells, tags

MOST_OVERHANG_IN_POINTS = 3
SMALLEST_FORMULA_IN_PERCENT = 75
NEEDS_A_SCREEN = re.compile(
    r"\b(unfold|folded (code|cell|check|solution)|(this|these) pages?\b|hover|scroll)", re.I
)
CONTROLS = re.compile(r"\b(slider|button|click|drag (them|it|the (handle|curve)))", re.I)
SAYS_WHERE = re.compile(r"online|\bsite\b|notebook|laboratory|browser|jupyter", re.I)
ABOUT_THE_SOFTWARE = {"api", "laboratory", "teaching"}
NOT_A_PICTURE = re.compile(r"<[\w.]+(?: object| at 0x| size)|Run this cell|Widget\(|VBox\(")


@cache
def read(path):
    reader = PdfReader(path)
    texts = (unicodedata.normalize("NFKC", page.extract_text()) for page in reader.pages)
    return reader, [" ".join(re.sub(r"(?<=[a-z]) ?-\n", "", text).split()) for text in texts]


def squeezed(text):
    """Spaces do not survive being read back from a PDF."""
    return re.sub(r"[\s'’\"“”-]", "", unicodedata.normalize("NFKC", text))


@pytest.fixture
def pdfs(site):
    if not (site / "aoupbook.pdf").exists():
        missing("The PDFs are not built: run `make pdf`.")
    return {name: read(site / f"{name}.pdf") for name in ("aoupbook", "exercises")}


@pytest.fixture(scope="module")
def pages(site):
    files = sorted((site / "chapters").glob("*.html"))
    return {file.stem: BeautifulSoup(file.read_text("utf-8"), "html.parser") for file in files}


@pytest.fixture
def labels(site, pdfs):
    """TeX's number and page for each label."""
    aux = (site.with_name("latex") / "aoupbook.aux").read_text("utf-8")
    found = re.findall(r"\\newlabel\{chapters/(.*?)\}\{\{+(.*?)\}+\{(\w+)\}", aux)
    return {label: (number, page) for label, number, page in found}


def layout_faults(log):
    for found in re.finditer(
        r"(?:Overfull \\[hv]box \(|Float too large.* by )([\d.]+)pt.*\n.*", log
    ):
        if float(found[1]) > MOST_OVERHANG_IN_POINTS:
            yield found[0]
    for found in re.finditer(r"Formula shrunk to (\d+)%.*", log):
        if int(found[1]) < SMALLEST_FORMULA_IN_PERCENT:
            yield found[0]


def screen_phrases(text, may_name_controls=False):
    for sentence in re.split(r"(?<=[.?!]) ", text):
        is_control = CONTROLS.search(sentence) and not may_name_controls
        if (is_control or NEEDS_A_SCREEN.search(sentence)) and not SAYS_WHERE.search(sentence):
            yield sentence


@pytest.mark.parametrize("name", ["aoupbook", "exercises"])
def test_nothing_hangs_over_the_margin_or_is_shrunk_too_far(site, pdfs, name):
    log = (site.with_name("latex") / f"{name}.log").read_text("utf-8", "replace")
    assert list(layout_faults(log)) == []


def test_no_words_need_a_screen(pdfs, labels):
    """The problem sheets have no words that the book lacks."""
    reader, texts = pdfs["aoupbook"]
    starts = {page: label.split(":")[0] for label, (_, page) in labels.items() if "::doc" in label}
    faults, chapter = [], ""
    for page, text in zip(reader.page_labels, texts, strict=True):
        chapter = starts.get(page, chapter)
        found = screen_phrases(text, chapter in ABOUT_THE_SOFTWARE)
        faults += [f"p. {page}, {chapter}: {sentence}" for sentence in found]
    assert not faults, "\n".join(faults)


def test_the_checks_notice_what_they_look_for():
    assert len(list(screen_phrases("Move the slider. Unfold it. The drag is large."))) == 2
    assert not list(screen_phrases("In the online edition a slider sets it."))
    log = "Overfull \\hbox (9.1pt too wide)\na\nOverfull \\hbox (0.2pt too wide)\nb\n"
    assert len(list(layout_faults(log + "Formula shrunk to 60% on page 3"))) == 2


def test_no_folded_code_is_printed_and_all_other_code_is(pdfs):
    text = squeezed("".join(pdfs["aoupbook"][1]))
    folded, visible = set(), set()
    for cell in (cell for source in SOURCES.values() for cell in code_cells(source)):
        lines = {squeezed(line) for line in cell.source.splitlines() if 40 < len(line) <= 80}
        (folded if tags(cell) & {"hide-input", "hide-cell"} else visible).update(lines)
    assert [line for line in visible if line not in text] == []
    own = [line for line in folded if len(line) > 45 and not any(line in v for v in visible)]
    assert [line for line in own if line in text] == []
    assert not NOT_A_PICTURE.findall(" ".join(pdfs["aoupbook"][1]))


def test_chapters_equations_and_figures_have_the_sites_numbers(pages, labels):
    on_site = {}
    for name, page in pages.items():
        for number in page.select("h1 .section-number"):
            on_site[f"{name}::doc"] = number.text.strip(". ")
        for number in page.select("div.math .eqno"):
            on_site[f"{name}:{number.parent['id']}"] = re.search(r"[\d.]+", number.text)[0]
        for number in page.select("figcaption .caption-number"):
            on_site[f"{name}:{number.find_parent('figure')['id']}"] = number.text.split()[1]
    assert on_site
    assert {label: labels.get(label, "?")[0] for label in on_site} == on_site


def test_every_figure_is_a_vector_drawing(pdfs, pages):
    resources = (page["/Resources"].get("/XObject", {}) for page in pdfs["aoupbook"][0].pages)
    kinds = [item.get_object()["/Subtype"] for found in resources for item in found.values()]
    assert set(kinds) == {"/Form"}
    assert len(kinds) >= sum(len(page.select("figcaption")) for page in pages.values())


def exercises(pages):
    for name, page in pages.items():
        for box in page.select("div.exercise"):
            yield f"{name}:{box['id']}", box.select_one(".caption-number").text.split()[1], box


def test_exercises_and_their_answers_point_at_each_other(pdfs, pages, labels):
    reader, texts = pdfs["aoupbook"]
    on_page = dict(zip(reader.page_labels, map(squeezed, texts), strict=True))
    last_exercise = max(int(labels[label][1]) for label, _, _ in exercises(pages))
    answers = 0
    for label, number, _ in exercises(pages):
        here = labels[label][1]
        assert f"Exercise{number}" in on_page[here]
        for kind in ("hint", "solution"):
            if f"{label}:{kind}" in labels:
                answers, there = answers + 1, labels[f"{label}:{kind}"][1]
                assert int(there) > last_exercise
                assert f"{kind}p.{there}" in on_page[here]
                assert re.search(f"{kind.title()}{number}.*exercisep.{here}", on_page[there])
    selector = "div.solution, div.exercise:has(.hint)"
    assert answers == sum(len(page.select(selector)) for page in pages.values())


def test_each_sheet_has_its_exercises_what_they_cite_and_no_solution(pdfs, pages):
    _, *sheets = squeezed("".join(pdfs["exercises"][1])).lower().split("problemsheet")
    sheets = {re.match(r"\d+", sheet)[0]: sheet for sheet in sheets}
    assert set(sheets) == {number.split(".")[0] for _, number, _ in exercises(pages)}
    for _, number, box in exercises(pages):
        own, _, reprinted = sheets[number.split(".")[0]].rpartition("fromthebook")
        assert f"exercise{number}" in (own or reprinted)
        displayed = "".join(tag.text for tag in box.parent.select("div.exercise .eqno"))
        for cited in (squeezed(link.text).lower() for link in box.select("a.reference.internal")):
            if re.fullmatch(r"\([\d.]+\)|fig\.[\d.]+", cited) and cited not in displayed:
                assert own and cited in reprinted, f"exercise {number} cites {cited}"
    assert not re.search(r"solution\d+\.\d", "".join(sheets.values()))


def test_every_page_of_the_site_links_both(pdfs, pages):
    for page in pages.values():
        assert all(page.select(f'a[href="../{name}.pdf"]') for name in pdfs)
