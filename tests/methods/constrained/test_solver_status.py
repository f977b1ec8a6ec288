"""Only a portfolio that Clarabel calls solved is taken."""

from types import SimpleNamespace

import clarabel
import numpy as np
import pytest

from emvcli.backtest.allowed import AllowedWeights
from emvcli.backtest.constraints import Rules
from emvcli.errors import EmvError
from emvcli.methods.constrained.frontier import Program


@pytest.mark.parametrize("failures", [1, 2, 3])
def test_a_portfolio_that_is_almost_solved_is_solved_again_or_refused(monkeypatch, failures):
    almost = SimpleNamespace(status=clarabel.SolverStatus.AlmostSolved, x=[0.0, 0.0])
    fakes, real = [SimpleNamespace(solve=lambda: almost)] * failures, clarabel.DefaultSolver
    monkeypatch.setattr(clarabel, "DefaultSolver", lambda *a: fakes.pop() if fakes else real(*a))
    monkeypatch.setattr("emvcli.methods.optimiser.problem.by_daqp", lambda _: None)
    limits = AllowedWeights(Rules(1.0, long_only=True), 2)
    program = Program(np.array([0.01, 0.02]), np.diag([0.1, 0.1]), limits)
    if failures < 3:
        assert program.solve(1.0) == pytest.approx([0.1, 0.2], abs=1e-4)
    else:
        with pytest.raises(EmvError, match="no efficient portfolio was found"):
            program.solve(1.0)
