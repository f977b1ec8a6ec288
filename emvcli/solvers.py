"""Solve a convex program, and check the answer.

    minimise ½x'Px + q'x  subject to  Ax = b,  Cx ≤ d,  lower ≤ x ≤ upper,  f − Ex in some cones

No solver is taken at its word. An answer counts only if it meets the limits and, with its
multipliers, the conditions of Karush, Kuhn and Tucker, which prove that it is the minimum. A
quicker solver may go first: DAQP for a small dense quadratic program, PIQP for a large sparse one,
or HiGHS for a linear one. Whatever that fails to solve goes to Clarabel. This includes what it
calls infeasible, since DAQP says the same of limits that merely repeat each other.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import clarabel
import daqp
import numpy as np
import piqp
import scipy
from scipy import sparse

from emvcli.arrays import Floats

_DAQP_TOLERANCE = 1e-10  # by default it would break a limit by 1e-6
_DAQP_EQUALITY = 5  # its flag for a row that is always active
# Its defaults stop with a weight still a millionth from its bound. A problem with no solution would
# take all of its 250 steps, where one that has takes about 20.
_PIQP_SETTINGS = {
    "eps_abs": 1e-10,
    "eps_rel": 1e-10,
    "eps_duality_gap_abs": 1e-11,
    "eps_duality_gap_rel": 1e-10,
    "max_iter": 60,
}
# Clarabel's settings, in the order that they are tried.
_ATTEMPTS: tuple[dict[str, object], ...] = (
    {},
    {"equilibrate_enable": False, "max_step_fraction": 0.9},
    dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), 1e-6),
)


class Rows(NamedTuple):
    """A matrix, dense or sparse, with the right-hand side of each of its rows."""

    matrix: Any
    ends: Floats


class Program(NamedTuple):
    """The problem above. Its rows are the `equalities`, then the inequalities, then the cones'."""

    curvature: Any  # P, dense or sparse; None in a linear program
    linear: Floats  # q
    rows: Rows
    equalities: int = 0
    cones: Sequence[Any] = ()  # Clarabel's second-order and exponential cones
    lower: Floats | None = None
    upper: Floats | None = None

    @property
    def linear_rows(self) -> int:
        """How many rows are equalities or inequalities."""
        return len(self.rows.ends) - (sum(map(_size, self.cones)) if self.cones else 0)

    def box(self) -> tuple[Floats, Floats]:
        """Return the lower and upper bounds on x, which are infinite where it has none."""
        size = len(self.linear)
        lower = np.full(size, -np.inf) if self.lower is None else self.lower
        upper = np.full(size, np.inf) if self.upper is None else self.upper
        return lower, upper


class Answer(NamedTuple):
    """What a solver claims."""

    point: Floats
    multipliers: Floats  # of the rows


Solver = Callable[[Program], Answer | None]


def solve(program: Program, first: Solver | None = None) -> Floats | None:
    """Return the minimum, or None if no solver finds one, as when no x meets the limits."""
    solvers: list[Solver] = [partial(_by_clarabel, changes) for changes in _ATTEMPTS]
    if first is not None:
        solvers.insert(0, first)
    for solver in solvers:
        point = attempt(program, solver)
        if point is not None:
            return point
    return None


def attempt(program: Program, solver: Solver) -> Floats | None:
    """Return one solver's answer if it is the minimum. None says nothing about the program."""
    answer = solver(program)
    return answer.point if answer is not None and is_minimum(program, answer) else None


@cache
def _optimality() -> Any:
    from emvcli import optimality  # this imports Numba

    return optimality


def is_minimum(program: Program, answer: Answer) -> bool:
    """Check the limits, and the conditions of optimality."""
    optimality = _optimality()
    point = answer.point
    matrix, ends = program.rows
    lower, upper = program.box()
    equalities = program.equalities
    linear_rows = program.linear_rows
    slack = ends - matrix.dot(point)
    if not optimality.is_feasible(point, lower, upper, slack, equalities, linear_rows):
        return False
    if program.cones:
        allowed = optimality.FEASIBLE * max(np.abs(point).max(), 1.0)
        if not _in_cones(slack[linear_rows:], program.cones, allowed):
            return False

    # An inequality can only push one way, so a multiplier of the wrong sign explains nothing.
    multipliers = answer.multipliers.copy()
    one_way = multipliers[equalities:linear_rows]
    np.maximum(one_way, 0.0, out=one_way)
    gradient = program.linear
    if program.curvature is not None:
        gradient = gradient + program.curvature.dot(point)
    push = matrix.T.dot(multipliers)
    gap = float(multipliers[equalities:].dot(slack[equalities:]))
    return bool(optimality.is_stationary(point, lower, upper, program.linear, gradient, push, gap))


def by_daqp(program: Program) -> Answer | None:
    """An active-set method, which takes microseconds. It needs dense matrices, and no cones."""
    matrix, ends = program.rows
    lower, upper = program.box()
    size = len(lower)
    equalities = program.equalities
    above = np.concatenate((upper, ends))
    below = above.copy()
    below[:size] = lower
    below[size + equalities :] = -np.inf
    kinds = np.zeros(len(below), np.intc)
    kinds[size : size + equalities] = _DAQP_EQUALITY
    point, _, status, details = daqp.solve(
        program.curvature,
        program.linear,
        matrix,
        above,
        below,
        kinds,
        primal_tol=_DAQP_TOLERANCE,
    )
    return Answer(np.asarray(point), np.asarray(details["lam"])[size:]) if status == 1 else None


def by_piqp(program: Program) -> Answer | None:
    """An interior-point method that takes bounds as they are. It needs sparse matrices."""
    matrix, ends = program.rows
    first = program.equalities
    lower, upper = program.box()
    solver = piqp.SparseSolver()
    for name, value in _PIQP_SETTINGS.items():
        setattr(solver.settings, name, value)
    solver.setup(
        program.curvature,
        program.linear,
        A=matrix[:first],
        b=ends[:first],
        G=matrix[first:],
        h_u=ends[first:],
        x_l=lower,
        x_u=upper,
    )
    if solver.solve() != piqp.PIQP_SOLVED:
        return None
    result = solver.result
    return Answer(np.array(result.x), np.append(result.y, result.z_u))


def by_highs(program: Program) -> Answer | None:
    """The simplex method, whose answer is an exact corner. It needs a linear program."""
    matrix = sparse.csr_matrix(program.rows.matrix)
    ends = program.rows.ends
    first = program.equalities
    linprog: Any = scipy.optimize.linprog
    found = linprog(
        program.linear,
        A_ub=matrix[first:],
        b_ub=ends[first:],
        A_eq=matrix[:first],
        b_eq=ends[:first],
        bounds=np.column_stack(program.box()),
    )
    if found.status != 0:
        return None
    return Answer(found.x, -np.concatenate([found.eqlin.marginals, found.ineqlin.marginals]))


def _by_clarabel(changes: dict[str, object], program: Program) -> Answer | None:
    """An interior-point method. It has no bounds on x, so those become the last rows."""
    size = len(program.linear)
    lower, upper = program.box()
    matrix = sparse.csc_matrix(program.rows.matrix)
    ends = program.rows.ends
    cones = [
        clarabel.ZeroConeT(program.equalities),
        clarabel.NonnegativeConeT(program.linear_rows - program.equalities),
        *program.cones,
    ]
    box = np.concatenate([-lower, upper])
    if (finite := np.isfinite(box)).any():
        eye = sparse.identity(size)
        both_ways = sparse.vstack([-eye, eye], format="csr")
        matrix = sparse.vstack([matrix, both_ways[finite]], format="csc")
        ends = np.append(ends, box[finite])
        cones.append(clarabel.NonnegativeConeT(int(finite.sum())))
    curvature = sparse.csc_matrix((size, size)) if program.curvature is None else program.curvature
    settings = clarabel.DefaultSettings()
    for name, value in ({"verbose": False, "max_threads": 1} | changes).items():
        setattr(settings, name, value)
    triangle = sparse.triu(curvature, format="csc")
    found = clarabel.DefaultSolver(triangle, program.linear, matrix, ends, cones, settings).solve()
    if str(found.status) != "Solved":
        return None
    return Answer(np.array(found.x), np.array(found.z)[: len(program.rows.ends)])


def _size(cone: Any) -> int:
    return 3 if isinstance(cone, clarabel.ExponentialConeT) else int(cone.dim)


def _in_cones(slack: Floats, cones: Sequence[Any], allowed: float) -> bool:
    first = 0
    for cone in cones:
        own = slack[first : first + _size(cone)]
        first += len(own)
        if isinstance(cone, clarabel.ExponentialConeT):
            past = own[1] * np.exp(own[0] / own[1]) - own[2]
        else:
            past = np.linalg.norm(own[1:]) - own[0]
        if not past <= allowed:
            return False
    return True
