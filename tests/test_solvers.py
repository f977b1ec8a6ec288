"""The check of a solver's answer, on programs whose minimum is known."""

import clarabel
import numpy as np
import pytest
from pytest import approx

from emvcli.solvers import Answer, Program, Rows, attempt, by_daqp, by_highs, is_minimum, solve

# The nearest point to (2, 1, −1) that adds up to 1, has x₀ ≤ 0.75 and x₁ ≤ 0.5, and has no shorts.
ROWS = Rows(np.array([[1.0, 1, 1], [1, 0, 0], [0, 1, 0]]), np.array([1, 0.75, 0.5]))
NEAREST = Program(np.eye(3), -np.array([2.0, 1, -1]), ROWS, 1, lower=np.zeros(3))
HIGHEST = Program(None, NEAREST.linear, ROWS, 1, lower=np.zeros(3))
MINIMUM = [0.75, 0.25, 0]


@pytest.mark.parametrize(("program", "solver"), [(NEAREST, by_daqp), (HIGHEST, by_highs)])
def test_each_solvers_right_answer_passes(program, solver):
    assert attempt(program, solver) == approx(MINIMUM, abs=1e-12)
    assert solve(program) == approx(MINIMUM, abs=1e-6)


@pytest.mark.parametrize(
    ("point", "multipliers"),
    [
        pytest.param([1, 0, 0], [1, 0, 0], id="past an inequality"),
        pytest.param([0.75, 0.2, 0], [0.8, 0.45, 0], id="short of an equality"),
        pytest.param([0.75, 0.5, -0.25], [-0.75, 2, 1.25], id="past a bound"),
        pytest.param([0.6, 0.4, 0], [0.6, 0, 0], id="not stationary"),
        pytest.param([0.6, 0.4, 0], [0.6, 0.8, 0], id="held by a limit that it does not touch"),
        pytest.param([0.5, 0.5, 0], [1.5, 0, -1], id="a multiplier of the wrong sign"),
        pytest.param([np.nan] * 3, [0, 0, 0], id="not a number"),
    ],
)
def test_a_wrong_answer_goes_to_clarabel(point, multipliers):
    wrong = Answer(np.array(point, float), np.array(multipliers, float))
    assert not is_minimum(NEAREST, wrong)
    assert solve(NEAREST, lambda _: wrong) == approx(MINIMUM, abs=1e-6)


def test_a_point_outside_a_cone_is_no_answer():
    in_circle = Rows(np.vstack([np.zeros(2), np.eye(2)]), np.array([1.0, 0, 0]))
    program = Program(None, -np.array([3.0, 4]), in_circle, cones=[clarabel.SecondOrderConeT(3)])
    assert solve(program) == approx([0.6, 0.8], abs=1e-6)
    multipliers = np.array([5.0, 3, 4])
    assert is_minimum(program, Answer(np.array([0.6, 0.8]), multipliers))
    assert not is_minimum(program, Answer(np.array([1.0, 0.5]), multipliers))


def test_limits_that_cannot_be_met_have_no_answer():
    assert solve(Program(None, np.ones(3), ROWS, 1, lower=np.ones(3)), by_highs) is None
