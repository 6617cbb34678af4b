"""Is a peak real? A max-statistic permutation test that swaps the active and control windows of trials.

The weights come from whole trials, which no swap changes, so they are computed once and the test is exact.
"""

from dataclasses import dataclass, replace

import numpy as np

from onscalp.physics.conductors import Conductor
from onscalp.stages.beamform.lcmv import Beamformer
from onscalp.stages.beamform.peaks import Extreme, strength
from onscalp.stages.beamform.scan import Statistic, over_blocks
from onscalp.stages.covariance import Contrast

# Fewer pairs have fewer than 20 arrangements, so could never reach 0.05.
FEWEST_PAIRS = 5
MOST_PARTS = 8
_LEFT_OUT = 0.1
# The work is proportional to the columns that each voxel's weights are applied to.
_MOST_COLUMNS = 8000
_FEWEST_GROUPS = 20
_POWER_KEPT = 0.999


@dataclass(frozen=True)
class Swaps:
    """Whitened windows as (rank, window, group, column). Window 0 is active; a group is swapped as one."""

    windows: np.ndarray
    averaged: bool

    @property
    def groups(self) -> int:
        return self.windows.shape[2]

    def powers(self, filters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each group's share (source, group) of Pa - Pc, which a swap negates, and Pa + Pc (source,)."""
        flat = filters @ self.windows.reshape(len(self.windows), -1)
        outputs = flat.reshape(*filters.shape[:2], *self.windows.shape[1:])
        if self.averaged:
            # With m half the sum of the two averages and d their difference, Pa - Pc is 2 m.d.
            total = outputs.sum(axis=(2, 3))
            shares = np.einsum("fsk,fsgk->sg", total, outputs[:, :, 0] - outputs[:, :, 1])
            return shares, np.einsum("fsk,fsk->s", total, total)
        powers = np.einsum("fswgk,fswgk->wsg", outputs, outputs)
        return powers[0] - powers[1], powers.sum(axis=(0, 2))


def parts(contrast: Contrast) -> list[Contrast]:
    """Only windows of one length can be swapped, so a longer active window is covered by several."""
    active, length = contrast.active, contrast.control.stop - contrast.control.start
    count = int(np.ceil((active.stop - active.start) / length - _LEFT_OUT))
    if count <= 1:
        return [contrast]
    starts = np.linspace(active.start, active.stop - length, count).round().astype(int).tolist()
    return [replace(contrast, active=slice(start, start + length)) for start in starts]


def swaps(contrast: Contrast, beamformer: Beamformer, averaged: bool, rng: np.random.Generator) -> Swaps:
    """Pair each active window with a control one, cut to one length so that the two can be exchanged."""
    length = min(window.stop - window.start for window in (contrast.active, contrast.control))
    starts = [(window.start + window.stop - length) // 2 for window in (contrast.active, contrast.control)]
    sides = [contrast.active_trials, contrast.control_trials]
    pairs = min(map(len, sides))
    sides = [np.sort(rng.choice(side, pairs, replace=False)) for side in sides]

    def window(side: int, pair: int) -> np.ndarray:
        trial = contrast.trials[sides[side][pair]]
        return beamformer.whiten_data(trial[:, starts[side] : starts[side] + length])

    rank = beamformer.space.rank
    basis = _time_basis(np.vstack([window(side, pair) for side in (0, 1) for pair in range(min(pairs, 4))]))
    most = _MOST_COLUMNS // (2 * (basis.shape[1] if averaged else min(basis.shape[1], rank)))
    if pairs <= most:
        groups = pairs
    else:
        groups = min(pairs, max(most if averaged else _MOST_COLUMNS // (2 * rank), _FEWEST_GROUPS))
    columns = basis.shape[1] if averaged else min(basis.shape[1] * -(-pairs // groups), rank)
    windows = np.zeros((rank, 2, groups, columns), np.float32)
    for side, group in np.ndindex(2, groups):
        members = [window(side, pair) @ basis for pair in range(group, pairs, groups)]
        factor = np.sum(members, axis=0) if averaged else np.hstack(members)
        if factor.shape[1] > columns:
            factor = np.transpose(np.linalg.qr(factor.T, mode="r"))
        windows[:, side, group, : factor.shape[1]] = factor
    return Swaps(windows / np.float32(np.sqrt(length) * (pairs if averaged else np.sqrt(pairs))), averaged)


def _time_basis(signals: np.ndarray) -> np.ndarray:
    """Band-limited windows need far fewer numbers than they have samples: orthonormal (time, k) courses."""
    if signals.shape[1] > len(signals):
        _, singular, courses = np.linalg.svd(signals, full_matrices=False)
        values, vectors = singular**2, courses.T
    else:
        values, vectors = (part[..., ::-1] for part in np.linalg.eigh(signals.T @ signals))
    return vectors[:, : np.searchsorted(np.cumsum(values), _POWER_KEPT * values.sum()) + 1]


@dataclass(frozen=True)
class PermutationTest:
    beamformer: Beamformer
    swaps: Swaps
    statistic: Statistic
    extreme: Extreme
    vector: bool

    def p_values(
        self,
        conductor: Conductor,
        points: np.ndarray,
        peaks: list[int],
        permutations: int,
        rng: np.random.Generator,
        threads: int = 1,
    ) -> list[float]:
        """Family-wise p-values over `points`, at those of them that `peaks` index."""
        signs = rng.choice(np.array([-1, 1], np.float32), (self.swaps.groups, permutations + 1))
        signs[:, 0] = 1

        def work(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            filters = self.beamformer.filters_at(block, conductor, self.vector)
            shares, total = self.swaps.powers(filters)
            by_noise = self.statistic in ("noise", "pseudo_z") or self.swaps.averaged
            scale = (self.beamformer.noise_power(filters) if by_noise else total)[:, None]
            values = np.divide(shares, scale, out=np.zeros_like(shares), where=scale > 0) @ signs
            extremes = self._strength(np.stack([values.min(axis=0), values.max(axis=0)]), by_noise)
            return self._strength(values[:, 0], by_noise), extremes.max(axis=0)

        observed, null = [], np.full(permutations + 1, -np.inf)
        for own, extremes in over_blocks(work, points, threads):
            observed.append(own)
            null = np.maximum(null, extremes)
        return [
            float((null >= value - 1e-6 * abs(value)).mean()) for value in np.concatenate(observed)[peaks]
        ]

    def _strength(self, values: np.ndarray, by_noise: bool) -> np.ndarray:
        if self.statistic == "control" and not by_noise:
            # (Pa - Pc) / 2 Pc from (Pa - Pc) / (Pa + Pc)
            values = values / np.maximum(1 - values, 1e-6)
        return strength(values, self.extreme)
