"""The public Python API, which `emvcli` exports. See docs/reference/python.md."""

from emvcli.api.agents import from_agent as from_agent
from emvcli.api.agents import make_env as make_env
from emvcli.api.fit import EmvFit as EmvFit
from emvcli.api.fit import fit_emv as fit_emv
from emvcli.api.inputs import load_prices as load_prices
from emvcli.api.orders import Orders as Orders
from emvcli.api.orders import allocate as allocate
from emvcli.api.planning import Plan as Plan
from emvcli.api.planning import plan as plan
from emvcli.api.results import LearntPolicy as LearntPolicy
from emvcli.api.results import Results as Results
from emvcli.api.results import read_results as read_results
from emvcli.api.results import run as run
from emvcli.api.stress_tests import Stress as Stress
from emvcli.api.stress_tests import stress as stress
