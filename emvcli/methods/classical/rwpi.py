"""Robust Wasserstein profile inference, or RWPI (Blanchet, Chen and Zhou, arXiv:1802.04885).

It solves Markowitz's problem for the worst distribution of returns within a Wasserstein distance δ
of the sample's. That is equivalent to the regularised problem

    minimise √(φ'Vφ) + √δ‖φ‖  subject to  Σφ = 1  and  μ'φ − √δ‖φ‖ ≥ ᾱ

δ is a quantile of the profile function's limiting distribution, and ᾱ lies a margin under the
target. `ridge_path` solves the problem. docs/methods/classical.md says which parts are in doubt.
Under the account's limits δ is the same, and ᾱ is set from Markowitz's portfolio within them.
"""

from dataclasses import replace
from typing import Annotated, Literal

import clarabel
import numpy as np
from pydantic import Field
from scipy.special import chdtri

from emvcli.arrays import Floats
from emvcli.methods.base import PolicyContext
from emvcli.methods.classical.estimate import SINGULAR, sample_covariance, sample_estimate
from emvcli.methods.classical.limited import Limited
from emvcli.methods.classical.markowitz import NO_FRONTIER, least_variance
from emvcli.methods.classical.optimising import Optimising, within_limits
from emvcli.methods.classical.ridge_path import solve_robust
from emvcli.methods.classical.rolling import Fit, Window
from emvcli.settings import NonNegative, Number
from emvcli.solvers import Program, Rows, solve
from emvcli.traits import Traits

UNSOLVED = "the robust problem had no solution, so Markowitz's weights were used"
NO_RADIUS = "the rule for δ gave no positive number, so δ was 0"


class Rwpi(Optimising):
    delta: NonNegative | None = None  # δ; by default it is inferred from each window
    confidence: Annotated[Number, Field(gt=0, lt=1)] = 0.95  # the quantile that sets δ
    factor: Literal["journal", "preprint"] = "journal"  # which c divides it
    sign: Literal["plus", "minus"] | None = None  # inside g; None is plus
    margin: NonNegative = 1.645  # the standard errors by which ᾱ lies under the target

    def traits(self) -> Traits:
        return replace(super().traits(), name="Robust (RWPI)", effort=25.0)

    def needs_target(self) -> bool:
        return True

    def fit(self, window: Window, context: PolicyContext) -> Fit:
        """Choose δ and ᾱ from the window, and solve the robust problem."""
        returns = window.returns
        target = context.goal.period_return
        estimate = sample_estimate(returns, ddof=0)
        classical = least_variance(estimate, target)
        spectrum, vectors = np.linalg.eigh(estimate.covariance)
        ones = vectors.sum(axis=1)
        mean = (estimate.mean[:, None] @ vectors)[:, 0]
        reached = np.vecdot(estimate.mean, classical.weights)  # the target, where it is in reach
        payoffs = (returns @ classical.weights[..., None])[..., 0]

        if self.delta is None:
            multiplier = 2 * (classical.tilt + reached)  # l₁
            if self.sign == "minus":  # g's second term is a multiple of 2/l₁
                multiplier = -multiplier
            with np.errstate(all="ignore"):
                quantile = profile_quantile(returns, payoffs, multiplier, self.confidence)
                delta = quantile / self._divisor(spectrum, mean) / returns.shape[1]
        else:
            delta = np.full(len(returns), self.delta)
        undefined = ~(np.isfinite(delta) & (delta >= 0))
        radius = np.sqrt(np.where(undefined, 0.0, delta))

        def floor_under(weights: Floats, seeds: slice | int) -> Floats:
            """ᾱ: the worst mean of Markowitz's weights, less the margin."""
            own_returns = (returns[seeds] @ weights[..., None])[..., 0]
            errors = own_returns.std(axis=-1) / np.sqrt(returns.shape[1])
            length = np.linalg.norm(weights, axis=-1)
            worst = np.vecdot(estimate.mean[seeds], weights) - radius[seeds] * length
            return np.asarray(worst - self.margin * errors)

        def free() -> Fit:
            floor = floor_under(classical.weights, slice(None))
            rotated, unsolved = solve_robust(spectrum, ones, mean, radius, floor)
            weights = (vectors @ rotated[..., None])[..., 0]
            for seed in np.flatnonzero(unsolved):
                moments = estimate.covariance[seed], estimate.mean[seed]
                found = solve(_robust_program(*moments, radius[seed], floor[seed], 1.0))
                unsolved[seed] = found is None
                weights[seed] = classical.weights[seed] if found is None else found[:-2]
            return Fit(weights, {NO_FRONTIER: classical.flat, UNSOLVED: unsolved})

        def within(seed: int, allowed: Limited) -> tuple[Floats | None, bool]:
            moments = estimate.covariance[seed], estimate.mean[seed]
            plain, missed = allowed.least_variance(*moments, target)
            if plain is None:
                return None, False
            floor = float(floor_under(plain, seed))
            program = _robust_program(*moments, radius[seed], floor, allowed.budget)
            return allowed.solve(program), missed

        fallbacks = {SINGULAR: estimate.singular, NO_RADIUS: undefined}
        return within_limits(window, context, free, within).noting(fallbacks)

    def _divisor(self, spectrum: Floats, mean: Floats) -> Floats:
        """Return the constant c in δ's rule. `mean` is μ in V's eigenvectors, and S = V + μμ'."""
        if self.factor == "journal":  # 4(1 − μ'S⁻¹μ)
            return np.asarray(4 / (1 + np.vecdot(mean, mean / spectrum)))
        risk = np.vecdot(mean, mean * spectrum)  # 1 − ‖μ‖⁴/μ'Sμ
        return np.asarray(risk / (risk + np.vecdot(mean, mean) ** 2))


def _robust_program(
    covariance: Floats, mean: Floats, radius: float, floor: float, budget: float
) -> Program:
    """State the robust problem over φ and two more variables, which bound √(φ'Vφ) and ‖φ‖."""
    size = len(mean)
    unit = float(covariance.trace() / len(mean)) ** 0.5
    spent = np.append(np.ones(size), [0.0, 0.0])
    above_floor = np.append(-mean, [0.0, radius]) / unit
    risk, length = np.zeros((2, 1 + size, size + 2))
    risk[0, size] = -1.0
    risk[1:, :size] = np.linalg.cholesky(covariance).T / unit
    length[0, size + 1] = -1.0
    length[1:, :size] = np.eye(size)
    ends = np.append([budget, -floor / unit], np.zeros(2 + 2 * size))
    return Program(
        None,
        np.append(np.zeros(size), [1.0, radius / unit]),
        Rows(np.vstack([spent, above_floor, risk, length]), ends),
        equalities=1,
        cones=[clarabel.SecondOrderConeT(1 + size)] * 2,
    )


def profile_quantile(returns: Floats, payoffs: Floats, multiplier: Floats, level: float) -> Floats:
    """A quantile of ‖Z‖², where Z ~ N(0, cov g) and g(R) = R + (2/l₁)(RR'φ₀ − (φ₀'R)²1).

    ‖Z‖² is a weighted sum of χ² variables. The shifted χ² that shares its first three cumulants
    stands in for it, which needs no sampling.
    """
    payoffs = payoffs[..., None]
    scores = returns + 2 / multiplier[:, None, None] * payoffs * (returns - payoffs)
    spread = sample_covariance(scores)
    first = np.einsum("sii->s", spread)
    second = np.einsum("sij,sij->s", spread, spread)
    third = np.einsum("sij,sij->s", spread @ spread, spread)
    degrees = second**3 / third**2
    return np.asarray(first + third / second * (chdtri(degrees, 1 - level) - degrees))
