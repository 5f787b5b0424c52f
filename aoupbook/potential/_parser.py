"""Read a typed formula by recursive descent. The text is never executed, and never guessed at."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import takewhile

import sympy as sp

from ._building import NoValueError, call, cases, checked, compare, is_test, power
from ._formula import X
from ._functions import ALIASES, FUNCTIONS, function_named
from ._spelling import Token, canonical, tokens

MAX_NESTING = 40
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_ANY_NUMBER = range(2, 21)
_ARGUMENTS = {"min": _ANY_NUMBER, "max": _ANY_NUMBER, "mod": [2], "pow": [2], "heaviside": [1, 2]}
_ARGUMENTS |= {"where": [3], "clip": [3], "hypot": [2], "logaddexp": [2]}
_KEYWORDS = ("if", "else", "and", "or", "not")
_INFINITIES = ("oo", "inf", "infty", "infinity")


def parse(text: str, parameters: Mapping[str, sp.Expr]) -> sp.Expr:
    """Return the expression that ``text`` spells, with the parameters' values put in."""
    values = {"x": X, "X": X, "pi": sp.pi, "Pi": sp.pi, "PI": sp.pi, "e": sp.E}
    values |= {canonical(name): value for name, value in parameters.items()}
    reader = _Reader(list(_split_names(tokens(text), values)), values)
    expression = reader.choice()
    reader.expect("")
    return expression


def _split_names(typed: list[Token], values: Mapping[str, sp.Expr]) -> Iterator[Token]:
    """Read ``kx`` as ``k x`` and ``sinπx`` as ``sin pi x``, where every piece is known."""

    @cache
    def pieces(name: str, before_power: bool) -> list[str] | None:
        for end in range(len(name), 0, -1):
            head, tail = name[:end], name[end:]
            # A stray e is more often a slip, as in "ex(x)", than Euler's number.
            stray = values.get(head) == sp.E and (tail or not before_power)
            if (head in values and not stray) or function_named(head):
                rest = pieces(tail, before_power) if tail else []
                if rest is not None:
                    return [head, *rest]
        return None

    for token, following in zip(typed, [*typed[1:], typed[-1]], strict=True):
        if token.kind != "name":
            yield token
            continue
        name = canonical(token.text)
        if name in _KEYWORDS and name not in values:
            yield Token("sign", name, token.spaced)
            continue
        split = pieces(name, following.text == "^") if len(name) <= 30 else None
        for index, piece in enumerate(split or [name]):
            yield Token("name", piece, token.spaced and index == 0)


class _Reader:
    """One method for each level of precedence, from the loosest to the tightest."""

    def __init__(self, typed: list[Token], values: Mapping[str, sp.Expr]) -> None:
        self.remaining, self.values = typed[::-1], values
        names = (token.text for token in typed if token.kind == "name")
        self.has_x = any("x" in name.lower() and not function_named(name) for name in names)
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

    def choice(self) -> sp.Expr:
        """``a if test else b``."""
        value, branches = self.either(), []
        while self.take("if"):
            branches.append((value, self.either()))
            if not self.take("else"):
                raise ValueError("its if has no else: write a if x < 0 else b")
            value = self.either()
        return cases([*branches, (value, sp.S.One)]) if branches else value

    def either(self) -> sp.Expr:
        result = self.both()
        while self.take("or") or (self.is_or(result) and self.take("|")):
            result = call(sp.Max, self.as_test(result), self.as_test(self.both()))
        return result

    def both(self) -> sp.Expr:
        result = self.comparison()
        while self.take("and", "&"):
            result = self.as_test(result) * self.as_test(self.comparison())
        return result

    def as_test(self, operand: sp.Expr) -> sp.Expr:
        if not (is_test(operand) or operand in (0, 1)):
            raise ValueError(f"'and' and 'or' join comparisons, and {operand} is not one")
        return operand

    def is_or(self, before: sp.Expr) -> bool:
        """Whether the bar ahead is that of ``(x < 0) | (x > 1)``, and not one of ``|x|``."""
        if self.next.text != "|" or self.inside_bars or not is_test(before):
            return False
        ahead = takewhile(lambda token: token.text != "|", reversed(self.remaining[:-1]))
        return self.remaining[-2].text == "(" and any(
            token.text[:1] in ("<", ">") for token in ahead
        )

    def comparison(self) -> sp.Expr:
        """``a < x < b`` is 1 where it holds and 0 elsewhere."""
        left, steps = self.sum(), []
        while sign := self.take("<", "<=", ">", ">="):
            right = self.sum()
            steps.append(compare(left, sign, right))
            left = right
        return sp.Mul(*steps) if steps else left

    def sum(self) -> sp.Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(-self.product() if sign == "-" else self.product())
        return checked(sp.Add(*terms))

    def product(self) -> sp.Expr:
        result, divisor = self.signed(), None
        while (sign := self.take("*", "/", "%")) or (
            not self.is_or(result) and self.starts_factor()
        ):
            first = next(
                token for token in reversed(self.remaining) if token.text not in ("+", "-")
            )
            factor = self.signed()
            if divisor and not sign:
                # "1/2 k x^2" and "a/b x^2" have one reading. "1/4x^4" and "U/k T" have two.
                is_closed = divisor.text.isdigit() or divisor.kind == "sign"
                is_closed |= divisor.kind == "name" and divisor.text not in self.values
                is_prefactor = result.is_number and first.spaced and first.text != "pi"
                if not (is_prefactor and (is_closed or factor.has(X))):
                    raise ValueError("a/bc is ambiguous: write (a/b)*c or a/(b*c)")
            if sign == "%":
                result = call(sp.Mod, result, factor)
            else:
                result = checked(result * (power(factor, -sp.S.One) if sign == "/" else factor))
            divisor = first if sign in ("/", "%") else None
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
            base = FUNCTIONS["factorial"](base)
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
        if function := function_named(text):
            return self.application(function)
        if text == "True":
            return sp.S.One
        if text == "Piecewise":
            return self.piecewise()
        if text.lower() in _INFINITIES:
            return checked(sp.oo)
        if text.startswith("spline"):
            raise ValueError("a table has no formula to type: pass the Potential itself")
        if text == "E" and self.take("^") and (exponent := self.signed()).has(X):
            return call(sp.exp, exponent)  # Mathematica's E^x
        missing = NoValueError(text, self.has_x)
        if self.next.text in _CLOSING and len(text) > 1:
            close = difflib.get_close_matches(text.lower(), [*FUNCTIONS, *ALIASES], n=1)
            hint = f"Did you mean {close[0]}?" if close else f"If it is a number, {missing}"
            raise ValueError(f"{text} is an unknown function. {hint}")
        raise missing

    def piecewise(self) -> sp.Expr:
        """sympy's ``Piecewise((a, x < 0), (b, True))``."""
        branches: list[list[sp.Expr]] = []
        while self.take("," if branches else "(") and self.next.text == "(":
            branches.append(self.bracketed([2]))
        if not branches or min(map(len, branches)) < 2:
            raise ValueError("Piecewise needs pairs, as in Piecewise((-x, x < 0), (2x, True))")
        self.expect(")")
        return cases([(value, test) for value, test in branches])

    def atom_in_braces(self) -> sp.Expr:
        if self.next.text != "{":
            raise ValueError(r"LaTeX's \frac needs braces, as in \frac{x^4}{4}")
        return self.atom()

    def bracketed(self, counts: Sequence[int]) -> list[sp.Expr]:
        opening, outer = self.remaining.pop().text, self.inside_bars
        self.inside_bars = opening == "|"
        items = [self.choice()]
        while len(items) < counts[-1] and self.take(","):
            items.append(self.choice())
        self.expect(_CLOSING.get(opening, "|"))
        self.inside_bars = outer
        return [call(sp.Abs, *items)] if opening == "|" else items

    def application(self, name: str) -> sp.Expr:
        exponent = self.atom() if self.take("^") and self.next.text != "-" else sp.S.One
        if self.next.text == "-" or not (exponent.is_Integer and exponent > 0):
            raise ValueError(f"a sign or power after {name} is ambiguous: write {name}(...)^n")
        counts = _ARGUMENTS.get(name, [1])
        opening = self.next.text
        arguments = self.bracketed(counts) if opening in _CLOSING else [self.bare(name)]
        if name == "sqrt" and opening == "[" and self.next.text == "{":
            raise ValueError(r"\sqrt[n]{a} is not read: write a^(1/n)")
        # LaTeX shows no braces, so \cos{2\pi}x looks like the cosine of 2πx.
        if name != "sqrt" and opening == "{" and not arguments[0].has(X) and self.starts_factor():
            raise ValueError(f"the argument of {name} is ambiguous: put it in round brackets")
        if len(arguments) not in counts:
            raise ValueError(f"{name} needs {counts[0]} arguments, with a comma between them")
        return power(FUNCTIONS[name](*arguments), exponent)

    def bare(self, name: str) -> sp.Expr:
        """The argument in ``sin 2x``, which runs up to the next sign or function."""
        argument, is_ambiguous = self.signed(), False
        while self.next.text in self.values and name != "sqrt":
            spaced, factor = self.next.spaced, self.signed()
            is_ambiguous |= argument.has(X) and (spaced or factor.has(X))  # cos x e^-x
            argument = checked(argument * factor)
        following = function_named(self.next.text)
        if name == "sqrt":  # √2 x and √x/2 have one reading, √2x has two
            is_ambiguous = self.next.kind == "name" and not self.next.spaced
        elif self.next.text == "*":
            is_ambiguous |= not function_named(self.remaining[-2].text)
        elif following:  # cos a sin x has one reading, log 2 cosh x and cos x √x have two
            is_angle = name in ("sin", "cos", "tan") and not argument.has(sp.pi)
            is_ambiguous |= not (argument.has(X) or is_angle) or following in ("sqrt", "abs")
        else:
            is_ambiguous |= self.next.text in ("/", "%", "FRACTION", *_CLOSING)
            is_ambiguous |= self.next.text == "|" and not self.inside_bars
        if is_ambiguous:
            raise ValueError(f"the argument of {name} is ambiguous: put it in brackets")
        return argument
