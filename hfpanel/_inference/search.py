"""The search for one response's drivers, a pass over the days at a time.

A pass tests every asset given the members so far, and gathers the pooled moments of the most
promising ones. Between passes, assets enter and leave on those moments alone.
"""

from collections import Counter

import numpy as np

from .pooled import COLLINEAR, Fit, Pooled
from .sums import Model, Sums
from .testing import FEWEST_DAYS, Tests, cutoff, steady_p

MOST_MEMBERS = 150
_MOST_PASSES = 10
#: Members are chosen at one level whatever `fdr` is, so that q-values do not depend on it.
_LEVEL = 0.25
_FIRST_COLUMNS, _MORE_COLUMNS, _EPISODES_AT_ONCE = 64, 32, 12
_EPISODE_ROUNDS = 3
_OVERHANG = 0.5
_CLEAR = 3  # standard errors
_ALIKE = 0.4  # a squared partial correlation beyond which two do not enter on one pass's evidence


class Search:
    def __init__(self, candidates: np.ndarray, controls: np.ndarray, stale: bool) -> None:
        self.candidates, self.controls = candidates, controls
        self.pooled, self.passes, self.rounds = Pooled(len(candidates)), 0, 0
        self.episodic, self.departures = set[int](), Counter[int]()
        #: The last pass that tested, and its model.
        self.sums, self.tests = Sums(), Tests(*[np.empty(0)] * 6)
        self.tested = self._model(stale, controls[:0], None)
        self.tested.wanted = controls
        self.model: Model | None = self.tested

    def _model(self, stale: bool, members: np.ndarray, fit: Fit | None) -> Model:
        if fit is None:
            nothing = np.empty((len(self.candidates), 0))
            return Model(stale, members, np.empty(0), nothing, nothing, np.empty((0, 0)))
        days, moments = np.maximum(self.sums["days"], 1), self.pooled.against(members)
        shared = np.minimum(days[:, None], days[members])
        typical = moments / shared
        loadings = moments / np.minimum(days[:, None] / days[members], 1) @ fit.inverse
        return Model(stale, members, fit.beta, typical, loadings, fit.inverse)

    def _needed(self, members: int) -> float:
        tests = int(np.count_nonzero(~np.isnan(self.tests.steady)))
        return cutoff(_LEVEL, max(tests, 1), max(members - len(self.controls), 1))

    def _staleness(self) -> np.ndarray:
        return np.minimum(self.sums["stale"] / np.maximum(self.sums["days"], 1), 0.95)

    def _least_left(self) -> np.ndarray:
        """Under this an asset is a combination of others, within the noise of stale moments."""
        bars = np.maximum(self.sums["days"], 1) * self.sums["used"][1] / self.sums["used"][0]
        stale = self._staleness()
        return self.pooled.squares * np.maximum(COLLINEAR, 3 * np.sqrt(stale / (1 - stale) / bars))

    def _spread(self, fit: Fit) -> np.ndarray:
        """To what each score's variance is proportional. Spans that overhang never cancel."""
        stale, pooled = self._staleness(), self.pooled
        own = (fit.left + _OVERHANG * stale * pooled.squares) * (1 + stale) / (1 - stale)
        return own * (fit.residual + stale.mean() * max(pooled.total - fit.residual, 0))

    def _noise(self) -> np.ndarray:
        """The factors that give each score the variance that the last pass measured."""
        members, fit = self.tested.members, self.pooled.fit(self.tested.members)
        variance, known = self.tests.variance.copy(), fit.left > self._least_left()
        variance[members] *= fit.left[members] ** 2
        noise = variance / np.where(known := known & (variance > 0), self._spread(fit), np.nan)
        usual = np.quantile(noise[known], [0.25, 0.5]) if known.any() else np.ones(2)
        if len(members) <= len(self.controls):  # the spread of marginal scores is mostly signal
            return np.fmin(noise, 1.5 * usual[0])
        return np.where(known, noise, usual[1])

    def _t(self, fit: Fit, noise: np.ndarray) -> np.ndarray:
        usable = ~np.isnan(self.tests.steady) & (fit.left > self._least_left())
        return np.abs(fit.score) / np.sqrt(np.where(usable, noise * self._spread(fit), np.inf))

    def _stepwise(self, members: list[int], noise: np.ndarray) -> list[int]:
        """Add the strongest and drop the weakest, among the assets whose moments are known."""
        among, seen = np.flatnonzero(self.pooled.known), set()
        while (state := frozenset(members)) not in seen:
            seen.add(state)
            t = self._t(self.pooled.fit(np.array(members, np.intp), among), noise)[among]
            p = dict(
                zip(
                    among.tolist(),
                    zip(steady_p(t, self.tests.days[among]), -t, strict=True),
                    strict=True,
                )
            )
            steady = [j for j in members[len(self.controls) :] if j not in self.episodic]
            outside = [
                j for j in p if j not in state and self.candidates[j] and self.departures[j] < 2
            ]
            if steady and p[worst := max(steady, key=p.__getitem__)][0] > 1.5 * self._needed(
                len(members)
            ):
                members.remove(worst)
            elif outside and len(members) < MOST_MEMBERS:
                best = min(outside, key=p.__getitem__)
                members += [best] * int(p[best][0] < self._needed(len(members) + 1))
        return members

    def _episodes(self, members: list[int]) -> tuple[list[int], list[int]]:
        """Who enters for its episodes, and who could if its moments were known."""
        p, entering, waiting = self.tests.raw_episodic, list[int](), list[int]()
        before = self.pooled.fit(np.array(members, np.intp)).left
        for j in np.argsort(p, kind="stable")[: len(members) + 2 * _EPISODES_AT_ONCE].tolist():
            if j in members or self.departures[j] or not p[j] < self._needed(len(members) + 1):
                continue
            if not self.pooled.known[j]:
                waiting.append(j)
            elif len(entering) < min(_EPISODES_AT_ONCE, MOST_MEMBERS - len(members)):
                left = self.pooled.fit(np.array(members + entering, np.intp), np.array([j])).left[j]
                entering += [j] * int(left > max((1 - _ALIKE) * before[j], self._least_left()[j]))
        return entering, waiting

    def _follows_seen_prices(self, model: Model, sums: Sums, members: np.ndarray) -> bool:
        """Whether the response follows its drivers' stale prices, and not their true ones.

        A portfolio of the panel's own prices does. Its coefficients are then the same whether a
        return is set against its last bar or its span. Otherwise they differ as the spans are long.
        """
        near = [*model.members, *model.wanted]
        at = [near.index(j) for j in members if j in near]
        at = [i for i in at if "timing" in sums and sums["timing"][0, i, -1] > 0]
        if not at:
            return False
        last, span = (each[at][:, [*at, -2, -1]] for each in sums["timing"])
        inverse = np.linalg.pinv(last[:, :-2])
        beta, squares = inverse @ last[:, -2], np.diag(last)
        weights = beta * (1 - last[:, -1] / squares)
        left = 1 / np.where(np.diag(inverse) > 0, np.diag(inverse), np.inf)
        noise = self.pooled.fit(members).residual / self.sums["used"][1]
        weights = weights * (beta**2 * left > _CLEAR**2 * noise) * (left > 0)
        found = weights @ (span[:, -2] - span[:, :-2] @ beta)
        expected = weights @ (beta * left * (squares / last[:, -1] - 1))
        error = np.sqrt(noise * weights**2 @ (np.abs(squares * (squares / last[:, -1] - 1))))
        return bool(found + 2 * error < 0.5 * expected and found < 0.25 * expected + error)

    def take(self, sums: Sums) -> None:
        """Learn from a pass, and set ``model`` to the next one, or to None."""
        model, pooled = self.model, self.pooled
        assert model
        self.passes, self.model = self.passes + 1, None
        if model.tested:
            self.sums, self.tested = sums, model
            if "used" not in sums or sums["used"][0] < FEWEST_DAYS:
                return
            self.tests, pooled.squares = Tests.of(sums, model, self.candidates), sums["squares"]
        if len(model.wanted):
            pooled.add(model.wanted, sums["columns"])
        pooled.observe(
            self.tested.members, self.tested.beta, self.sums["scores"], self.sums["used"][2]
        )
        if self.passes >= _MOST_PASSES and model.tested:
            return

        old, noise = self.tested.members.tolist(), self._noise()
        needed, own = self._needed(len(old)), old[len(self.controls) :]
        self.episodic = {
            j for j in own if self.tests.raw_episodic[j] < needed < self.tests.steady[j]
        }
        members = self._stepwise(old[:] or self.controls.tolist(), noise)
        self.departures.update(set(own) - set(members))
        calm = len(set(members) - set(old)) <= len(old) // 8  # or else episodes mean nothing yet
        entering, waiting = (
            self._episodes(members) if calm and self.rounds < _EPISODE_ROUNDS else ([], [])
        )
        self.rounds += bool(entering)
        chosen = np.array(members + entering, np.intp)
        fit, stale = pooled.fit(chosen), model.stale and self.sums["stale"].any()

        t = np.where(pooled.known, 0, self._t(fit, noise))
        promising = steady_p(t, self.tests.days) < self._needed(len(chosen) + 1)
        best = np.argsort(-t, kind="stable")[: _MORE_COLUMNS if self.passes > 1 else _FIRST_COLUMNS]
        wanted = np.union1d(best[t[best] > 2], waiting).astype(np.intp)
        moved = np.abs(self.sums["partial"][old]) > 3 * np.sqrt(self.tests.variance[old])
        changed = set(chosen.tolist()) != set(old) or moved.any()
        if (
            stale
            and self.passes < _MOST_PASSES - 3
            and self._follows_seen_prices(model, sums, chosen)
        ):
            self.pooled, self.departures = Pooled(len(t)), Counter()
            self.model = self._model(False, chosen[:0], None)
            self.model.wanted = np.union1d(np.flatnonzero(pooled.known), wanted)
        elif changed or waiting or (promising.any() and len(chosen) < MOST_MEMBERS):
            self.model = self._model(bool(stale), chosen, fit)
            self.model.wanted, self.model.tested = wanted, changed
            if self.passes >= _MOST_PASSES - 1:
                self.model.wanted, self.model.tested = wanted[:0], True
