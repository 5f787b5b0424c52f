"""Ask one route seeded random problems, and count its silent misses and its false alarms.

    python benchmarks/honesty.py simulate --seed 0 --count 300

Each problem asks for the density at two places, a mean, J on a ring, and σ. An answer has *warned*
if making the route or asking it raised an AccuracyWarning.

- A *miss* is an unwarned answer more than three errors from the reference. The error of the
  reference is added to that of the answer in quadrature.
- An answer is *understated* if it warned, but is as far off as a miss.
- An answer is *right* if it lies within three errors and has the accuracy that a user expects: the
  tolerance for `solve`, and otherwise 1% of the value. A value that is zero needs only the first.
- A *false alarm* is a right answer that warned.
- An answer is left unjudged if its reference is neither more accurate than it nor exact to 1e-9.

`simulate` and `resummed` are held against `solve`. `solve`, at tolerances from 1e-4 to 1e-8, is
held against quadrature at D = 0 and in harmonic wells, against a Fourier series on smooth rings,
and otherwise against its own answer in the mirror image, at a tolerance of 1e-11. `resummed` gets
smooth problems only. `--kinds "rival wells"` gives `solve` deep, cold, tilted double wells, and
asks for the relaxation rate too.
"""

import argparse
import shelve
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, MutableMapping
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from honesty_problems import (
    KINDS,
    RIVAL_WELLS,
    SMOOTH_KINDS,
    Problem,
    Question,
    in_mirror,
    independent_answers,
    mirror_image,
    problem,
)

import aoupbook as ab

ROUTES = ("solve", "simulate", "resummed")
References = dict[Question, tuple[str, ab.Estimate]]  # each with the name of its source
Cache = MutableMapping[str, Any]


class Outcome(NamedTuple):
    """One answer, beside its reference."""

    kind: str
    call: str
    answer: ab.Estimate
    warning: str
    source: str
    reference: ab.Estimate
    accuracy: float
    negligible: float  # a reference this near to zero counts as exactly zero

    @property
    def distance(self) -> float:
        return abs(self.answer.value - self.reference.value)

    @property
    def errors(self) -> float:
        """The distance in units of the error."""
        return self.distance / (np.hypot(self.answer.error, self.reference.error) or 1e-300)

    @property
    def off(self) -> float:
        """The distance as a share of the value, or 0 if the value cannot be told from zero."""
        size = abs(self.reference.value)
        return self.distance / size if size > 10 * self.reference.error else 0.0

    @property
    def is_judged(self) -> bool:
        exact = max(1e-9 * abs(self.reference.value), self.negligible)
        return bool(self.reference.error < max(self.answer.error / 2, exact))

    @property
    def is_miss(self) -> bool:
        return not self.warning and not self.errors <= 3

    @property
    def is_right(self) -> bool:
        is_zero = abs(self.reference.value) <= self.reference.error < self.negligible
        return self.errors <= 3 and (
            is_zero or self.distance <= self.accuracy * abs(self.reference)
        )

    def __str__(self) -> str:
        found = f"{self.answer}, against {self.reference} by {self.source}"
        return f"{self.call}\n      {found}: {self.errors:.1f} errors. {self.warning}"


def watched(job: Callable[[], Any]) -> tuple[Any, str]:
    """The result of a job, and its first AccuracyWarning or else an empty text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ab.AccuracyWarning)
        result = job()
    return result, next((str(w.message) for w in caught if w.category is ab.AccuracyWarning), "")


def ask(route: Any, question: Question) -> Any:
    return getattr(route, question[0])(*question[1:])


def references(case: Problem, route: str) -> References:
    tol = {"solve": 1e-11, "simulate": 1e-6, "resummed": 1e-8}[route]
    state = ab.solve(mirror_image(case), T=case.T, D=case.D, tau=case.tau, tol=tol)
    name, known = independent_answers(case) if route == "solve" else ("", {})
    return {
        question: (name, known[question])
        if question in known and known[question].error < max(1e-10 * abs(known[question]), 1e-12)
        else ("solve", watched(partial(in_mirror, state, question))[0])
        for question in case.questions()
    }


def settings(case: Problem, route: str) -> dict[str, Any]:
    """What a user must choose, drawn from a range that takes well under a second as a rule."""
    if route == "solve":
        return {"tol": 10.0 ** -(4 + 2 * int(3 * case.effort))}
    if route == "resummed":
        is_polynomial = case.potential().expression.is_polynomial()
        highest = 30 if is_polynomial else 16 if "ring" in case.kind else 8
        return {"order": 4 + int((highest - 3) * case.effort)}
    x, weight = case.boltzmann()
    theta = case.T + case.D
    curvature = weight @ case.potential().derivative(x) ** 2 / theta
    rate = max(curvature, theta / (weight @ (x - weight @ x) ** 2), 0.2 / case.tau)
    duration = float(f"{3e5 * 10**case.effort / rate:.2g}")
    return {"time": duration, "seed": int(1e6 * case.effort), "threads": 1}


def answers(case: Problem, route: str) -> list[tuple[Any, str]]:
    """For each question, the route's estimate or series, and its warning."""
    make: Any = ab.expand if route == "resummed" else partial(getattr(ab, route), tau=case.tau)
    job = partial(make, case.potential(), T=case.T, D=case.D, **settings(case, route))
    result, at_start = watched(job)
    asked = (watched(partial(ask, result, question)) for question in case.questions())
    return [(answer, at_start or warning) for answer, warning in asked]


def outcomes(case: Problem, route: str, method: str, cache: Cache) -> Iterator[Outcome]:
    def kept(job: Callable[[Problem, str], Any]) -> Any:
        key = f"{job.__name__} {route} {case!r}"
        if key not in cache:
            cache[key] = job(case, route)
        return cache[key]

    chosen, known = settings(case, route), kept(references)
    given = kept(answers) if route == "resummed" else answers(case, route)
    for question, (answer, warning) in zip(case.questions(), given, strict=True):
        if route == "resummed":
            answer, warning = watched(partial(answer.resummed, case.tau, method))
        call, accuracy = f"{case}, {chosen}: {question}", chosen.get("tol", 0.01)
        source, reference = known[question]
        negligible = 0.0 if question == ("relaxation_rate",) else 1e-12
        yield Outcome(case.kind, call, answer, warning, source, reference, accuracy, negligible)


def run(
    route: str, cases: list[Problem], method: str, cache: Cache
) -> tuple[list[Outcome], list[str]]:
    """The outcome of every answer, and the message of every problem that was refused."""
    found, refusals = [], []
    for case in cases:
        try:
            found += list(outcomes(case, route, method, cache))
        except ValueError as refusal:
            refusals.append(f"{case}: {refusal}")
    return found, refusals


def report(found: list[Outcome], refusals: list[str], listed: int) -> None:
    judged = [each for each in found if each.is_judged]
    print(f"{len(judged)} answers judged, {len(found) - len(judged)} not; {len(refusals)} refusals")
    print("references:", dict(Counter(each.source for each in judged)))
    heads = "answers", "unwarned", "misses", "most errors", "most off", "right", "false alarms"
    print(" " * 12, *(f"{head:>12}" for head in heads))
    for kind in (*dict.fromkeys(each.kind for each in judged), "all"):
        own = [each for each in judged if kind in (each.kind, "all")]
        silent, right = [e for e in own if not e.warning], [e for e in own if e.is_right]
        print(
            f"{kind:12} {len(own):12} {len(silent):12}",
            f"{sum(e.is_miss for e in silent) / max(len(silent), 1):12.2%}",
            f"{max((e.errors for e in silent), default=0):12.1f}",
            f"{max((e.off for e in silent), default=0):12.2g} {len(right):12}",
            f"{sum(bool(e.warning) for e in right) / max(len(right), 1):12.2%}",
        )
    resolved = [e for e in judged if not e.warning and e.distance > 10 * e.reference.error]
    if resolved:
        print(f"median distance in errors: {np.median([e.errors for e in resolved]):.2f}")
    lists: dict[str, list[Any]] = {
        "Misses": sorted((e for e in judged if e.is_miss), key=lambda e: -e.errors),
        "Understated": [e for e in judged if e.warning and not e.errors <= 3],
        "False alarms": [e for e in judged if e.is_right and e.warning],
        "Refusals": refusals,
    }
    for title, entries in lists.items():
        print(f"{title}: {len(entries)}", *entries[:listed], sep="\n  ")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("route", choices=ROUTES)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=300, help="the number of problems")
    parser.add_argument("--kinds", nargs="+", choices=(*KINDS, RIVAL_WELLS), help="draw only these")
    parser.add_argument("--method", default="matched", help="of Series.resummed")
    parser.add_argument("--list", type=int, default=5, help="how many of each fault to print")
    parser.add_argument("--cache", help="a file that keeps references and series for the next run")
    given = parser.parse_args()
    kinds = tuple(given.kinds or (SMOOTH_KINDS if given.route == "resummed" else KINDS))
    cases = [problem(given.seed, index, kinds) for index in range(given.count)]
    cache: Cache
    with shelve.open(given.cache) if given.cache else nullcontext({}) as cache:
        report(*run(given.route, cases, given.method, cache), given.list)
    print(f"{given.count} problems of seed {given.seed} took {time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main()
