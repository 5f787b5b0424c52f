"""Read a typed formula by recursive descent. The text is never executed, and never guessed at."""

import difflib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial

import sympy as sp

from ._building import SYNONYMS, call, checked, no_value, power
from ._formula import X
from ._spelling import Token, canonical, tokens

MAX_NESTING = 40
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_ANY_NUMBER = range(2, 21)


def _logarithm(argument: sp.Expr, base: sp.Expr = sp.E) -> sp.Expr:
    return checked(call(sp.log, argument) / call(sp.log, sp.S(base)))


def _factorial(number: sp.Expr) -> sp.Expr:
    if not (number.is_Integer and 0 <= number <= 160):
        raise ValueError("a factorial needs a whole number from 0 to the limit of 160")
    return sp.factorial(number)


def _step(argument: sp.Expr, at_zero: sp.Expr = sp.S.Half) -> sp.Expr:
    return call(sp.Heaviside, argument, at_zero)


_DIRECT = [sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.exp, sp.erf, sp.floor, sp.sign]
_DIRECT += [sp.asin, sp.acos, sp.atan, sp.asinh, sp.Abs, sp.Min, sp.Max, sp.Mod]
_FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    **{function.__name__.lower(): partial(call, function) for function in _DIRECT},
    **{function.__name__: rewrite for function, rewrite in SYNONYMS.items()},
    "log": _logarithm,
    "log10": partial(_logarithm, base=10),
    "log2": partial(_logarithm, base=2),
    "log1p": lambda u: _logarithm(1 + u),
    "sqrt": lambda u: power(u, sp.S.Half),
    "square": lambda u: power(u, sp.S(2)),
    "pow": power,
    "factorial": _factorial,
    "heaviside": _step,
}
_ALIASES = {"ln": "log", "fabs": "abs", "absolute": "abs", "sgn": "sign", "ceil": "ceiling"}
_ALIASES |= {"minimum": "min", "maximum": "max", "power": "pow", "step": "heaviside"}
_ALIASES |= {"arc" + name: "a" + name for name in ("sin", "cos", "tan", "sinh")}
_ARGUMENTS = {"min": _ANY_NUMBER, "max": _ANY_NUMBER, "mod": [2], "pow": [2], "heaviside": [1, 2]}


def parse(text: str, parameters: Mapping[str, sp.Expr]) -> sp.Expr:
    """Return the expression that ``text`` spells, with the parameters' values put in."""
    values = {"x": X, "X": X, "pi": sp.pi, "Pi": sp.pi, "PI": sp.pi, "e": sp.E}
    values |= {canonical(name): value for name, value in parameters.items()}
    reader = _Reader(list(_split_names(tokens(text), values)), values)
    expression = reader.comparison()
    reader.expect("")
    return expression


def _function_named(name: str) -> str | None:
    name = _ALIASES.get(name.lower(), name.lower())
    return name if name in _FUNCTIONS else None


def _split_names(typed: list[Token], values: Mapping[str, sp.Expr]) -> Iterator[Token]:
    """Read ``kx`` as ``k x`` and ``sinπx`` as ``sin pi x``, where every piece is known."""

    @cache
    def pieces(name: str, before_power: bool) -> list[str] | None:
        for end in range(len(name), 0, -1):
            head, tail = name[:end], name[end:]
            # A stray e is more often a slip, as in "ex(x)", than Euler's number.
            stray = values.get(head) == sp.E and (tail or not before_power)
            if (head in values and not stray) or _function_named(head):
                rest = pieces(tail, before_power) if tail else []
                if rest is not None:
                    return [head, *rest]
        return None

    for token, following in zip(typed, [*typed[1:], typed[-1]], strict=True):
        if token.kind != "name":
            yield token
            continue
        name = canonical(token.text)
        split = pieces(name, following.text == "^") if len(name) <= 30 else None
        for index, piece in enumerate(split or [name]):
            yield Token("name", piece, token.spaced and index == 0)


class _Reader:
    """One method for each level of precedence, from the loosest to the tightest."""

    def __init__(self, typed: list[Token], values: Mapping[str, sp.Expr]) -> None:
        self.remaining, self.values = typed[::-1], values
        self.depth = 0
        self.inside_bars = False

    @property
    def next(self) -> Token:
        return self.remaining[-1]

    def take(self, *signs: str) -> str | None:
        return self.remaining.pop().text if self.next.text in signs else None

    def expect(self, sign: str) -> None:
        found = self.next.text
        if self.take(sign) is not None:
            return
        if found == ",":
            raise ValueError("it has a stray comma. For a decimal comma write a point, as in 0.25")
        if found == "" or found in _CLOSING.values():
            raise ValueError("it has an unbalanced bracket: check that each one is closed")
        raise ValueError(f"it is not a formula: {found!r} is out of place")

    def comparison(self) -> sp.Expr:
        """``a < x < b`` is 1 where it holds and 0 elsewhere."""
        left, steps = self.sum(), []
        while sign := self.take("<", "<=", ">", ">="):
            right = self.sum()
            steps.append(_step(right - left if "<" in sign else left - right, sp.S(len(sign) - 1)))
            left = right
        return sp.Mul(*steps) if steps else left

    def sum(self) -> sp.Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(-self.product() if sign == "-" else self.product())
        return checked(sp.Add(*terms))

    def product(self) -> sp.Expr:
        result, divided = self.signed(), False
        while (sign := self.take("*", "/", "%")) or self.starts_factor():
            # "1/2 k x^2" has one reading, but "1/4x^4" and "x/2 pi" have two.
            is_prefactor = result.is_number and self.next.spaced and self.next.text != "pi"
            if divided and not sign and not is_prefactor:
                raise ValueError("a/bc is ambiguous: write (a/b)*c or a/(b*c)")
            factor = self.signed()
            if sign == "%":
                result = call(sp.Mod, result, factor)
            else:
                result = checked(result * (power(factor, -sp.S.One) if sign == "/" else factor))
            divided = sign in ("/", "%")
        return result

    def starts_factor(self) -> bool:
        if self.next.kind == "number":
            raise ValueError(f"a sign is missing before {self.next.text}: write * or ^")
        opens_bars = self.next.text == "|" and not self.inside_bars
        return self.next.kind == "name" or self.next.text in _CLOSING or opens_bars

    def signed(self) -> sp.Expr:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise ValueError(f"it is past the nesting limit of {MAX_NESTING}")
        sign = self.take("+", "-")
        result = self.signed() if sign else self.power()
        self.depth -= 1
        return -result if sign == "-" else result

    def power(self) -> sp.Expr:
        base = self.atom()
        if self.take("!"):
            base = _factorial(base)
        if not self.take("^"):
            return base
        bracketed = self.next.text in _CLOSING
        exponent = self.signed()
        if base == sp.E and not bracketed and self.next.kind == "name" and not self.next.spaced:
            raise ValueError("e^ab is ambiguous: write e^(a*b) or (e^a)*b")
        return power(base, exponent)

    def atom(self) -> sp.Expr:
        if self.next.text in (*_CLOSING, "|"):
            return self.bracketed([1])[0]
        kind, text, _ = self.remaining.pop()
        if kind == "number":
            if abs(int(text.lower().partition("e")[2] or 0)) > 300:
                raise ValueError(f"the number {text} is past the limit of 1e±300")
            return checked(sp.Rational(text.replace("_", "")))
        if kind != "name":
            where = f"before {text!r}" if text else "at its end"
            raise ValueError(f"it is not a formula: a number, x or a bracket is missing {where}")
        if text in self.values:
            return self.values[text]
        if text == "FRACTION":
            return checked(self.atom_in_braces() * power(self.atom_in_braces(), -sp.S.One))
        if function := _function_named(text):
            return self.application(function)
        if text == "E" and self.take("^") and (exponent := self.signed()).has(X):
            return call(sp.exp, exponent)  # Mathematica's E^x
        if self.next.text in _CLOSING and len(text) > 1:
            close = difflib.get_close_matches(text.lower(), [*_FUNCTIONS, *_ALIASES], n=1)
            hint = f"Did you mean {close[0]}?" if close else f"If it is a number, {no_value(text)}"
            raise ValueError(f"{text} is an unknown function. {hint}")
        raise ValueError(no_value(text))

    def atom_in_braces(self) -> sp.Expr:
        if self.next.text != "{":
            raise ValueError(r"LaTeX's \frac needs braces, as in \frac{x^4}{4}")
        return self.atom()

    def bracketed(self, counts: Sequence[int]) -> list[sp.Expr]:
        opening, outer = self.remaining.pop().text, self.inside_bars
        self.inside_bars = opening == "|"
        items = [self.comparison()]
        while len(items) < counts[-1] and self.take(","):
            items.append(self.comparison())
        self.expect(_CLOSING.get(opening, "|"))
        self.inside_bars = outer
        return [call(sp.Abs, *items)] if opening == "|" else items

    def application(self, name: str) -> sp.Expr:
        exponent = self.atom() if self.take("^") and self.next.text != "-" else sp.S.One
        if self.next.text == "-" or not (exponent.is_Integer and exponent > 0):
            raise ValueError(f"a sign or power after {name} is ambiguous: write {name}(...)^n")
        counts = _ARGUMENTS.get(name, [1])
        arguments = self.bracketed(counts) if self.next.text in _CLOSING else [self.bare(name)]
        if len(arguments) not in counts:
            raise ValueError(f"{name} needs {counts[0]} arguments, with a comma between them")
        return power(_FUNCTIONS[name](*arguments), exponent)

    def bare(self, name: str) -> sp.Expr:
        """The argument in ``sin 2x``, which runs up to the next sign or function."""
        factors = [self.signed()]
        while self.next.text in self.values and name != "sqrt":
            factors.append(self.signed())
        argument = checked(sp.Mul(*factors))
        if name == "sqrt":  # √2 x and √x/2 have one reading, √2x has two
            is_ambiguous = self.next.kind == "name" and not self.next.spaced
        elif self.next.text == "*":
            is_ambiguous = not _function_named(self.remaining[-2].text)
        else:
            is_ambiguous = self.next.text in ("/", "%", *_CLOSING)
        if is_ambiguous:
            raise ValueError(f"the argument of {name} is ambiguous: put it in brackets")
        return argument
