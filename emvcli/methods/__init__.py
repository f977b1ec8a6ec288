"""The portfolio methods, listed by the name that a config gives as their `kind`.

To add one, subclass `Method` (or `Rolling`, or `Learner`) in a module of its own, and list it in
METHODS. docs/reference/architecture.md has the steps.
"""

from emvcli.methods.actor_critic.method import ActorCritic, Ctrl, QLearning
from emvcli.methods.base import Method
from emvcli.methods.classical.black_litterman import BlackLitterman
from emvcli.methods.classical.fama_french import FamaFrench
from emvcli.methods.classical.markowitz import Markowitz
from emvcli.methods.classical.plug_in import PlugIn
from emvcli.methods.classical.risk_based import MinimumVariance, RiskParity
from emvcli.methods.classical.rwpi import Rwpi
from emvcli.methods.constrained.method import ConstrainedEmv
from emvcli.methods.constrained.mixes import BestMix, GlidePath
from emvcli.methods.ddpg.method import Ddpg
from emvcli.methods.emv.method import Emv
from emvcli.methods.equal_weight import EqualWeight
from emvcli.methods.fixed_weights import FixedWeights
from emvcli.methods.index import Index
from emvcli.methods.optimiser.method import MeanVariance
from emvcli.methods.skfolio_estimator import Skfolio
from emvcli.methods.wang_zhou.method import WangZhou

METHODS: dict[str, type[Method]] = {
    "emv": Emv,
    "wang_zhou": WangZhou,
    "constrained_emv": ConstrainedEmv,
    "actor_critic": ActorCritic,
    "q_learning": QLearning,
    "ctrl": Ctrl,
    "ddpg": Ddpg,
    "mean_variance": MeanVariance,
    "markowitz": Markowitz,
    "black_litterman": BlackLitterman,
    "fama_french": FamaFrench,
    "rwpi": Rwpi,
    "plug_in": PlugIn,
    "minimum_variance": MinimumVariance,
    "risk_parity": RiskParity,
    "skfolio": Skfolio,
    "equal_weight": EqualWeight,
    "fixed_weights": FixedWeights,
    "best_mix": BestMix,
    "glide_path": GlidePath,
    "index": Index,
}
