"""Reduce the many ways to write a formula (Unicode, LaTeX, numpy, MATLAB) to one list of tokens."""

import re
import unicodedata
from typing import NamedTuple

MAX_LENGTH = 2000

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁿˣᵖ"
_FRACTIONS = "¼½¾⅐⅑⅒⅓⅔⅕⅖⅗⅘⅙⅚⅛⅜⅝⅞"
_SIGNS = {
    "−–—‐‑‒﹣": "-",
    "×·⋅∙∗•": "*",
    "÷⁄∕": "/",
    "∣│": "|",
    "≤": "<=",
    "≥": ">=",
    "√": " sqrt ",
    "∞": " oo ",
}
_TRANSLATION = str.maketrans({sign: plain for signs, plain in _SIGNS.items() for sign in signs})

_REWRITES = [
    (r"^(?:\$+|`+|\\\(|\\\[)(.*?)(?:\$+|`+|\\\)|\\\])$", r"\1"),
    (r"\\(?:left|right|displaystyle|[bB]igg?[lr]?)(?![A-Za-z])|\\[,;:! ]|\\q?quad", " "),
    (r"\\(?:operatorname|mathrm|text)\s*\{\s*(\w+)\s*\}", r" \1 "),
    (r"\\(?:cdot|times)", "*"),
    (r"\\[lr]?vert", "|"),
    (r"\\[dt]?frac\s*(\d)\s*(\d)", r" FRACTION{\1}{\2}"),
    (r"\\[dt]?frac", " FRACTION "),
    (r"_\{(\w+)\}", r"_\1"),
    (r"\\(?=[A-Za-z])", " "),
    (r"^\s*(?:lambda x\s*:|@\(x\))", ""),
    (r"^\s*[^\W\d]\w*\s*(?:[(\[]\s*[xX]_?\s*[)\]])?\s*:?=(?!=)", ""),  # "V(x) ="
    (r"\b(?:np|numpy|jnp|[mM]ath|sp|sym|sympy|mpmath|torch)\.(?=[A-Za-z])", ""),
    (r"\.(?=[*/^])", ""),  # MATLAB's x.^4
    (r"\*\*", "^"),
    (r";\s*$", ""),
]

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d_]\w*)"
    r"|(?P<sign><=|>=|[-+*/^%!|&,<>()\[\]{}])"
    r"|(?P<other>\S)"
)


class Token(NamedTuple):
    kind: str  # "number", "name", "sign" or "end"
    text: str
    spaced: bool  # whether white space stands before it


def canonical(name: str) -> str:
    """Return the one spelling of a name: ``α`` is ``alpha``, and ``x_0`` and ``x₀`` are ``x0``."""

    def spelled(letter: str) -> str:
        words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
        if words[:1] != ["GREEK"]:
            return letter
        return words[-1].capitalize() if "CAPITAL" in words else words[-1].lower()

    return "".join(map(spelled, unicodedata.normalize("NFKC", name))).replace("_", "")


def tokens(text: str) -> list[Token]:
    """Split a typed formula into numbers, names and signs."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"it is past the length limit of {MAX_LENGTH} characters")
    text = _plain(text)
    if not text:
        raise ValueError("it is empty. Type a formula in x, such as x^4/4")
    found = []
    for match in _TOKEN.finditer(text):
        if match.lastgroup == "other":
            raise ValueError(f"it is not a formula: the character {match[0]!r} has no meaning here")
        spaced = text[match.start() - 1 : match.start()].isspace()
        found.append(Token(str(match.lastgroup), match[0], spaced))
    return [*found, Token("end", "", True)]


def _as_fraction(match: re.Match[str]) -> str:
    """Write ½ without brackets, which would end the argument in ``sin ½x``."""
    above, below = unicodedata.normalize("NFKC", match[0]).split("⁄")
    return f" FRACTION{{{above}}}{{{below}}}"


def _plain(text: str) -> str:
    text = "".join(letter for letter in text if unicodedata.category(letter) != "Cf")
    if re.search(r"[\a\b\f\v]|\r(?=ight)|\t(?=imes|an|frac|au|heta)", text):
        raise ValueError("Python has eaten a backslash of its LaTeX. Write r'...' around it")
    if re.search(f"[0-9] ?[{_FRACTIONS}]", text):
        raise ValueError("a number before a fraction is ambiguous: write + or * between them")
    # Unicode's own normal form would turn x⁴ into x4, so these two go first.
    text = re.sub(f"[{_SUPERSCRIPTS}]+", r"^(\g<0>)", text)
    text = re.sub(f"[{_FRACTIONS}]", _as_fraction, text)
    text = " ".join(unicodedata.normalize("NFKC", text).translate(_TRANSLATION).split())
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    return text.strip()
