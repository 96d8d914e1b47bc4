"""Means of driven terms over a step, so that a pulse between two samples still acts."""

from __future__ import annotations

import bisect
import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from cirq_tud.problem.drives import Curve, inside
from cirq_tud.problem.local_terms import LocalLindbladian, Term

_NODES, _SHARES = np.polynomial.legendre.leggauss(4)
# A curve has a pulse where it changes by 2% of its peak within 1/128 of the whole time.
_PULSE_HEIGHT, _PULSE_WIDTH = 0.02, 1 / 128
_HALVINGS = 40


def mean_weights(term: Term, start: float, end: float) -> Mapping[str, complex]:
    """The constant weights that stand in for the term between these times, to second order."""
    if term.is_constant:
        return term.paulis
    shares, values = _sampled(term, start, end)
    if not term.is_jump:
        return dict(zip(term.paulis, (shares @ values).real.tolist(), strict=True))
    # A dissipator is quadratic in its jump. So take the mean rate, along the principal direction.
    rates, directions = np.linalg.eigh((values.T * shares) @ values.conj())
    mean = directions[:, -1] * np.sqrt(max(rates.sum(), 0))
    mean = mean * np.exp(-1j * np.angle(mean[np.abs(mean).round(12).argmax()]))
    return dict(zip(term.paulis, mean.tolist(), strict=True))


def integrated_strength(term: Term, start: float, end: float) -> float:
    """∫ s dt for a Hamiltonian term and ∫ s² dt for a jump, where s = Σ |weights|."""
    shares, values = _sampled(term, start, end)
    sizes = np.abs(values).sum(axis=1)
    return float(shares @ (sizes**2 if term.is_jump else sizes)) * (end - start)


def integrated_rate(stage: LocalLindbladian, start: float, end: float) -> float:
    """How fast the busiest site evolves, integrated between these times.

    It is the largest sum of `integrated_strength` over the terms on one site: radians from
    the Hamiltonian, plus lifetimes from the jumps.
    """
    totals = np.zeros(stage.num_sites)
    for term in stage.terms:
        totals[list(term.sites)] += integrated_strength(term, start, end)
    return float(totals.max())


def breaks(term: Term) -> tuple[float, ...]:
    """Increasing times, at each jump and closing in on each pulse, with the term smooth between."""
    return _breaks(frozenset(term.curves))


@functools.lru_cache(maxsize=1024)
def _breaks(curves: frozenset[Curve]) -> tuple[float, ...]:
    return tuple(sorted({t for curve in curves for t in _closing_in(curve, curve.features())}))


@functools.lru_cache(maxsize=1024)
def _panel_edges(curves: frozenset[Curve]) -> tuple[float, ...]:
    """The `breaks` of a term with these curves, and the curves' own, however slight."""
    found = set(_breaks(curves))
    for curve in (curve for curve in curves if curve.breaks):
        # A break on a pulse's flank must not stop the panels from growing out along its tail.
        found.update(curve.breaks, _closing_in(curve, set(curve.features()) - set(curve.breaks)))
    return tuple(sorted(found))


def _closing_in(curve: Curve, times: Iterable[float]) -> Iterator[float]:
    """Those of the times at which the curve has a jump or a pulse, and more around each pulse."""
    features = sorted({t for t in times if 0 <= t <= curve.time})
    edges, least = [0.0, *features, curve.time], _PULSE_HEIGHT * curve.peak
    for before, here, after in zip(edges, features, edges[2:], strict=False):
        left = curve.at(inside(here, before, here, curve.time))
        right = curve.at(inside(here, here, after, curve.time))
        if abs(right - left) > least:
            yield here
        for span, centre in ((before - here, left), (after - here, right)):
            early, late = sorted((here, here + span))
            # Only the nearer half of the span: the neighbouring feature covers the other.
            halved = (here + span / 2.0 ** np.arange(1, _HALVINGS)).tolist()
            nearby = [inside(t, early, late, curve.time) for t in halved]
            changed = [t for t in nearby if abs(curve.at(t) - centre) > least]
            if changed and abs(changed[-1] - here) < _PULSE_WIDTH * curve.time:
                yield from (here, *changed)


def _sampled(term: Term, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's rule between the breaks: each node's share of the time, and its row of weights."""
    if term.is_constant or start == end:
        return np.ones(1), np.array([list(term.at(start).values())], complex)
    known = _panel_edges(frozenset(term.curves))
    within = known[bisect.bisect_right(known, start) : bisect.bisect_left(known, end)]
    shares, rows = [], []
    for early, late in itertools.pairwise([start, *within, end]):
        shares += list(_SHARES / 2 * (late - early) / (end - start))
        for t in (early + (late - early) * (_NODES + 1) / 2).tolist():
            rows.append(list(term.at(t).values()))
    return np.array(shares), np.array(rows, complex)
