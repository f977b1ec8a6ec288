"""Markowitz's problem on the covariance of Fama and French's (1993) three-factor model.

Each stock's returns are regressed on Mkt-RF, SMB, HML and a constant. With the loadings B, the
factors' covariance F and the diagonal D of residual variances, V = BFB' + D.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from emvcli.errors import SettingError
from emvcli.market.panel import Panel
from emvcli.methods.base import PolicyContext
from emvcli.methods.classical.estimate import Estimate, centred, sample_covariance
from emvcli.methods.classical.markowitz import Markowitz
from emvcli.methods.classical.rolling import Window
from emvcli.traits import Traits


class FamaFrench(Markowitz):
    mean: Literal["sample", "factors"] = "sample"

    def traits(self) -> Traits:
        return replace(
            super().traits(), name="Fama-French", reads_market=True, changing_universe=False
        )

    def check(self, panel: Panel, tickers: Sequence[str], held: Sequence[str]) -> None:
        if self.risk is not None:
            raise SettingError("risk", "its risk model is Fama and French's.", "Remove the key.")
        if panel.factors is None:
            raise SettingError(
                "",
                "it needs Mkt-RF, SMB and HML, at least as often as the rebalancing.",
                "Name such a file under data.factors.",
            )

    def estimate(self, window: Window, context: PolicyContext) -> Estimate:
        """Return V = BFB' + D, with the sample's means or, by `mean`, the model's."""
        assert window.factors is not None
        factors = centred(window.factors)
        returns = centred(window.returns)
        loadings = np.linalg.pinv(factors) @ returns  # (seeds, 3, d)
        residual = np.square(returns - factors @ loadings).sum(axis=1) / max(len(factors) - 1, 1)
        covariance = loadings.mT @ sample_covariance(factors) @ loadings
        covariance += residual[:, None] * np.eye(residual.shape[1])
        if self.mean == "factors":
            return Estimate.of(window.factors.mean(axis=0) @ loadings, covariance)
        return Estimate.of(window.returns.mean(axis=1), covariance)
