"""The account's limits as linear constraints on weights, which every optimiser solves under."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from emvcli.arrays import Floats, Ints
from emvcli.backtest.constraints import MOST_LEVERAGE, Rules
from emvcli.solvers import Program, Rows, by_highs, solve

_ROUNDING = 1e-9


@dataclass(frozen=True)
class LinearLimits:
    """The allowed weights as plain arrays: a bound on each, some rows, and a cap on Σ|φ|."""

    lower: Floats  # (d,)
    upper: Floats
    rows: Rows  # dense; the first `equalities` are met exactly, and the rest are upper limits
    equalities: int
    gross: float  # infinite where the rows already imply it

    def beside(self, frozen: Floats, places: Ints) -> "LinearLimits":
        """Return the limits on the stocks at `places`, while the (d,) `frozen` weights stay."""
        matrix, ends = self.rows
        rows = Rows(np.ascontiguousarray(matrix[:, places]), ends - matrix @ frozen)
        gross = max(self.gross - np.abs(frozen).sum(), 0.0)
        return LinearLimits(self.lower[places], self.upper[places], rows, self.equalities, gross)

    def with_equality(self, row: Floats, value: float) -> "LinearLimits":
        rows = Rows(np.vstack([row, self.rows.matrix]), np.append(value, self.rows.ends))
        return replace(self, rows=rows, equalities=self.equalities + 1)

    def loosest(self) -> "LinearLimits":
        """Keep only the limits that holding cash would meet. An equality becomes a maximum."""
        matrix, ends = self.rows
        return replace(self, rows=Rows(matrix, np.maximum(ends, 0.0)), equalities=0)


@dataclass(frozen=True)
class AllowedWeights:
    """The weights φ that the ledger's constraints allow, as shares of wealth above any floor."""

    rules: Rules
    assets: int

    @property
    def allowed_gross(self) -> float:
        rules = self.rules
        bounds = [float(self.rules.most_in_each(self.assets).sum())]
        if rules.leverage and (
            rules.cap_on == "gross" or (rules.cap_on == "net" and rules.long_only)
        ):
            bounds.append(rules.leverage)
        return min(*bounds, 1.0 if rules.fully_invested and rules.long_only else np.inf)

    @property
    def gross(self) -> float:
        return MOST_LEVERAGE if np.isinf(self.allowed_gross) else self.allowed_gross

    def rows(self) -> tuple[Any, Floats]:
        """Return A and b of the linear constraints A·(φ, |φ|) ≤ b.

        When fully invested the first row is an equality, and when long only there is no |φ|.
        """
        rules = self.rules
        eye = sparse.identity(self.assets)
        ones = sparse.coo_matrix(np.ones((1, self.assets)))
        rows: list[tuple[Any, Any, Any]] = []  # the factors of φ, those of |φ|, and the bound
        if rules.fully_invested:
            rows.append((ones, None, 1.0))
        if rules.long_only:
            rows.append((-eye, None, 0.0))
            if not rules.fully_invested:
                rows.append((ones, None, self.gross))
        else:
            rows += [(eye, -eye, 0.0), (-eye, -eye, 0.0), (0 * ones, ones, self.gross)]
        if rules.leverage and rules.cap_on == "net" and not rules.fully_invested:
            rows += [(ones, None, rules.leverage), (-ones, None, rules.leverage)]
        if (most := np.minimum(rules.most_in_each(self.assets), self.gross)).min() < self.gross:
            rows += [(eye, None, most), (-eye, None, most)]
        for group in rules.groups:
            members = sparse.coo_matrix(np.isin(np.arange(self.assets), group.members)[None] * 1.0)
            ends = (members, None, group.most), (-members, None, -group.least)
            rows += [row for row in ends if row[2] < np.inf]
        blocks: Any = [list(row[: 1 if rules.long_only else 2]) for row in rows]
        bounds = [np.full(left.shape[0], bound) for left, _, bound in rows]
        return sparse.bmat(blocks, format="csc"), np.concatenate(bounds)

    def linear_limits(self) -> LinearLimits:
        """Sort those rows. One with a single stock in it is quicker as a bound on its weight."""
        matrix, ends = self.rows()
        equalities = int(self.rules.fully_invested)
        own = sparse.csr_matrix(matrix[:, : self.assets])
        own.eliminate_zeros()
        plain = matrix[:, self.assets :].getnnz(axis=1) == 0
        alone = plain & (own.getnnz(axis=1) == 1)
        alone[:equalities] = False
        lower, upper = np.full(self.assets, -self.gross), np.full(self.assets, self.gross)
        single = own[alone]
        rises = single.data > 0
        bounds = ends[alone] / single.data
        np.minimum.at(upper, single.indices[rises], bounds[rises])
        np.maximum.at(lower, single.indices[~rises], bounds[~rises])
        rows = Rows(own[plain & ~alone].toarray(), ends[plain & ~alone])
        gross = np.inf if self.rules.long_only else self.gross
        return LinearLimits(lower, upper, rows, equalities, gross)

    def inside(self) -> Floats | None:
        """Return allowed weights that are well clear of the limits, or None if none are allowed."""
        return _inside(self)

    def highest(self, gains: Floats) -> float | None:
        """Return the most that gains·φ can be, or None if no weights are allowed."""
        matrix, bounds = self.rows()
        found = self._program(-np.pad(gains, (0, matrix.shape[1] - self.assets)), matrix, bounds)
        return None if found is None else float(gains @ found[: self.assets])

    def conflict(self) -> list[str]:
        """Name limits that cannot all be met, though the rest could without any one of them."""
        if self.inside() is not None:
            return []
        rules = self.rules
        needed = []
        for name, without in _each_left_out(self.rules):
            if replace(self, rules=without(rules)).inside() is None:
                rules = without(rules)
            else:
                needed.append(name)
        return needed

    def _program(self, costs: Floats, matrix: Any, bounds: Floats) -> Floats | None:
        """Minimise a linear cost under rows such as these."""
        program = Program(None, costs, Rows(matrix, bounds), int(self.rules.fully_invested))
        return solve(program, by_highs)


@lru_cache(maxsize=64)
def _inside(allowed: AllowedWeights) -> Floats | None:
    """Maximise the least slack of any limit, as a share of that limit's size."""
    matrix, bounds = allowed.rows()
    slack = np.abs(bounds).clip(0.01, 1.0)[:, None]
    if allowed.rules.fully_invested:  # the first row is an equality
        slack[0] = 0.0
    blocks: Any = [[matrix, sparse.coo_matrix(slack)], [None, sparse.identity(1)]]
    rows: Any = sparse.bmat(blocks)
    found = allowed._program(
        np.append(np.zeros(matrix.shape[1]), -1.0), rows, np.append(bounds, 0.5)
    )
    return found[: allowed.assets] if found is not None and found[-1] > -_ROUNDING else None


def _each_left_out(rules: Rules) -> Iterator[tuple[str, Callable[[Rules], Rules]]]:
    """Name each limit as a config does, with the function that takes it out of some rules."""

    def without_end(name: str, end: dict[str, Any], some: Rules) -> Rules:
        groups = (replace(one, **end) if one.name == name else one for one in some.groups)
        return replace(some, groups=tuple(groups))

    yield f"leverage {rules.leverage or 0:g}", partial(replace, leverage=None)
    yield "max_weight", partial(replace, max_weight=None)
    yield "long_only", partial(replace, long_only=False)
    yield "fully_invested", partial(replace, fully_invested=False)
    for one in rules.groups:
        yield (
            f"min_group {one.least:g} for {one.name}",
            partial(without_end, one.name, {"least": -np.inf}),
        )
        yield (
            f"max_group {one.most:g} for {one.name}",
            partial(without_end, one.name, {"most": np.inf}),
        )
