"""The Gaussian policy as it is saved, for EMV and for every learner that shares its form."""

from dataclasses import dataclass, fields

import numpy as np

from emvcli.arrays import Floats
from emvcli.methods.base import Parameters
from emvcli.methods.emv.model import Critic, EmvSolution, GaussianActor


@dataclass(frozen=True)
class SignalTerms:
    """How signals move the slope. `scores` has the formula."""

    tilts: Floats  # (scores across stocks,)
    timing: Floats  # (market-wide scores, d)
    # The scales of `Scores`.
    dispersion: Floats
    centre: Floats
    spread: Floats
    hedge: Floats | None = None  # (periods, 1 + market-wide scores) the steps from `hedging`


@dataclass(frozen=True)
class GaussianPolicy:
    """A learnt policy u ~ N(a·(w − x), e^{θ(T−t)} C), with its critic.

    Each field that is set is saved as an array of the same name, and so is each of `signals`. A
    learner that does not explore gives neither `covariance` nor `noise`, and needs no critic.
    """

    slope: Floats  # (d,) a
    multiplier: float  # w
    decay: float = 0.0  # the critic's θ
    critic_linear: float = 0.0  # θ₁
    critic_quadratic: float = 0.0  # θ₂
    covariance: Floats | None = None  # (d, d) C
    noise: Floats | None = None  # (d,) in place of C = noise·noise', if one draw moves every stock
    noise_decay: float | None = None  # the policy's θ, if that is learnt apart from the critic's
    free_multiplier: float | None = None  # w as it was learnt, before any calibration
    signals: SignalTerms | None = None
    # On a changing universe, its usual size. The one slope is then shared among the day's members.
    members: int | None = None

    def save(self) -> Parameters:
        values = vars(self) | (vars(self.signals) if self.signals else {})
        del values["signals"]
        return {name: np.asarray(value) for name, value in values.items() if value is not None}

    @classmethod
    def load(cls, saved: Parameters) -> "GaussianPolicy":
        signals = None
        if "tilts" in saved:
            names = (field.name for field in fields(SignalTerms))
            signals = SignalTerms(**{name: saved[name] for name in names if name in saved})
        return cls(
            slope=saved["slope"],
            multiplier=float(saved["multiplier"]),
            decay=float(saved["decay"]),
            critic_linear=float(saved.get("critic_linear", 0.0)),
            critic_quadratic=float(saved.get("critic_quadratic", 0.0)),
            covariance=saved.get("covariance"),
            noise=saved.get("noise"),
            noise_decay=float(saved["noise_decay"]) if "noise_decay" in saved else None,
            free_multiplier=float(saved["free_multiplier"]) if "free_multiplier" in saved else None,
            signals=signals,
            members=int(saved["members"]) if "members" in saved else None,
        )

    @property
    def uses_signals(self) -> bool:
        """Whether any signal moves its slope."""
        terms = self.signals
        return terms is not None and bool(terms.tilts.any() or terms.timing.any())

    @property
    def exploration_decay(self) -> float:
        """The rate at which its variance falls as the horizon nears."""
        return self.decay if self.noise_decay is None else self.noise_decay

    @property
    def learnt_multiplier(self) -> float:
        """w as it was learnt, before any calibration."""
        return self.multiplier if self.free_multiplier is None else self.free_multiplier

    def covariance_root(self) -> Floats:
        """Return a (d, k) matrix L for which C = LL', so that a draw takes k normals."""
        if self.noise is not None:
            return self.noise[:, None]
        assert self.covariance is not None
        return np.linalg.cholesky(self.covariance).astype(np.float64)

    def as_learnt(self) -> EmvSolution:
        """Return it in the form of the closed-form optimum, with w before any calibration."""
        covariance = self.covariance if self.noise is None else np.outer(self.noise, self.noise)
        assert covariance is not None
        return EmvSolution(
            GaussianActor(self.slope, covariance, self.exploration_decay),
            Critic(self.decay, self.critic_linear, self.critic_quadratic),
            self.learnt_multiplier,
        )
