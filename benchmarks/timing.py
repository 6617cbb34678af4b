"""Timing on a shared machine, whose speed changes from one second to the next."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Work = Callable[[], object]
_SIDE = 2000
_PRODUCT_FLOP = 2 * _SIDE**3


def _seconds(work: Work) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _rounds(works: tuple[Work, ...], rounds: int) -> np.ndarray:
    """Seconds (work, round)."""
    return np.array([[_seconds(work) for work in works] for _ in range(rounds)]).T


def in_turn(*works: Work, rounds: int = 9) -> list[float]:
    """The best time of each. They take turns, so that a slow spell falls on all alike."""
    return _rounds(works, rounds).min(axis=1).tolist()


def best_of(work: Work) -> float:
    return in_turn(work)[0]


@dataclass(frozen=True)
class Share:
    """Of the rate of large matrix products: the quartiles of the rounds, and best time against best rate."""

    quartiles: np.ndarray
    best: float
    single_rate: float
    double_rate: float


def share_of_rate(work: Work, single_flop: float, double_flop: float = 0, rounds: int = 31) -> Share:
    """Each round times `work` between a large product in single precision and one in double."""
    a, b = (np.ones((_SIDE, _SIDE), kind) for kind in (np.float32, np.float64))
    single_s, own_s, double_s = _rounds((lambda: a @ a, work, lambda: b @ b), rounds)
    single, double = _PRODUCT_FLOP / single_s, _PRODUCT_FLOP / double_s
    shares = (single_flop / single + double_flop / double) / own_s
    best = (single_flop / single.max() + double_flop / double.max()) / own_s.min()
    return Share(np.quantile(shares, [0.25, 0.5, 0.75]), best, single.max(), double.max())
