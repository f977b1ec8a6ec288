"""Two portfolios that use the covariance V alone, and no estimate of the means.

    minimum variance   minimise φ'Vφ subject to Σφ = 1, so φ = V⁻¹1/1'V⁻¹1
    risk parity        φ > 0, with the same contribution φᵢ·(Vφ)ᵢ to the variance from each stock

The second is the minimum of ½φ'Vφ − Σ ln φᵢ, rescaled (Spinu, 2013), which Newton's method finds.
"""

from dataclasses import replace

import numpy as np

from emvcli.methods.base import PolicyContext
from emvcli.methods.classical.estimate import SINGULAR, sample_estimate
from emvcli.methods.classical.rolling import Fit, Rolling, Window
from emvcli.traits import Traits

_MOST_STEPS, _PRECISION = 200, 1e-9


class MinimumVariance(Rolling):
    def traits(self) -> Traits:
        return replace(super().traits(), name="Minimum variance")

    def fit(self, window: Window, context: PolicyContext) -> Fit:
        estimate = sample_estimate(window.returns)
        solved = np.linalg.solve(estimate.covariance, np.ones_like(estimate.mean)[..., None])[
            ..., 0
        ]
        return Fit(solved / solved.sum(axis=1, keepdims=True), {SINGULAR: estimate.singular})


class RiskParity(Rolling):
    def traits(self) -> Traits:
        return replace(super().traits(), name="Risk parity", effort=25.0)

    def fit(self, window: Window, context: PolicyContext) -> Fit:
        estimate = sample_estimate(window.returns)
        covariance, identity = estimate.covariance, np.eye(estimate.mean.shape[1])
        weights = 1 / np.sqrt(np.einsum("sii->si", covariance))
        variance = np.einsum("si,sij,sj->s", weights, covariance, weights)
        weights *= np.sqrt(len(identity) / variance)[:, None]
        for _ in range(_MOST_STEPS):
            gradient = np.vecdot(covariance, weights[:, None]) - 1 / weights
            curvature = covariance + identity / weights[:, None] ** 2
            step = np.linalg.solve(curvature, gradient[..., None])[..., 0]
            decrement = np.sqrt(np.abs(np.vecdot(gradient, step)))
            weights -= step / (1 + decrement[:, None])  # damped so, it keeps every weight positive
            if decrement.max() < _PRECISION:
                break
        return Fit(weights / weights.sum(axis=1, keepdims=True), {SINGULAR: estimate.singular})
