"""What a day adds to the sums of one pass, given the drivers so far."""

from dataclasses import dataclass, field

import numpy as np

from .day import LEAST_NOISE, TO_DEVIATION, Regressors, Window

#: Sums by name. Those along periods have the period in their key.
Sums = dict[str | tuple[str, int], np.ndarray]

_STRETCH, _STALE_STRETCH, _FEWEST_STRETCHES = 3, 8, 12
_RIDGE, _STALE_RIDGE = 0.02, 0.3


@dataclass
class Model:
    """What a pass is told. The controls lead the members."""

    stale: bool
    members: np.ndarray
    beta: np.ndarray
    #: The pooled moments of each asset with the members, for a day on which it is present.
    typical: np.ndarray
    #: Turn the members' scores into each asset's share of them, and into their coefficients.
    loadings: np.ndarray
    inverse: np.ndarray
    #: The assets whose pooled moments are wanted next.
    wanted: np.ndarray = field(default_factory=lambda: np.empty(0, np.intp))
    tested: bool = True


def add_to(total: Sums, more: Sums) -> None:
    for key, values in more.items():
        if key in total:
            total[key] += values
        else:
            total[key] = np.array(values, np.float64)


def _timing(window: Window, y: Regressors, x: Regressors, columns: np.ndarray) -> np.ndarray:
    """Moments in a return's last bar alone, and over its span, with the regressors and response."""
    both = np.c_[x.seen, np.clip(y.seen, *np.array([-20, 20]) * np.abs(y.seen).mean())].astype(
        np.float32
    )
    own, spans = window.at_end[:, columns], np.maximum(window.spans[:, columns], 1)
    last = np.sum(own * x.seen / spans, axis=0)
    return np.array([np.c_[each.T @ both, last] for each in (own, window.spread[:, columns])])


def _daily_fit(
    window: Window, y: Regressors, x: Regressors, model: Model, moments: np.ndarray, stretch: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each asset's coefficient on this day alone, its variance, and its self-normalised square.

    The members get the day's own coefficients, drawn slightly towards the pooled ones.
    """
    members, here = model.members, window.present[model.members]
    ridge = (_STALE_RIDGE if window.stale else _RIDGE) + (len(members) / window.bars) ** 2
    scale = np.sqrt(np.abs(np.diag(model.typical[members])))
    blend = (moments + ridge * model.typical) * here
    inverse = np.linalg.pinv(
        blend[members] * here[:, None] / np.outer(scale, scale), 1e-6
    ) / np.outer(scale, scale)
    beta = model.beta * here
    for _ in range(2 if len(members) else 0):
        step = window.scores(y, x, beta, len(y.seen), members)[0][0] - ridge * model.typical[
            members
        ] @ (beta - model.beta * here)
        beta = beta + inverse @ step
    scores = window.scores(y, x, beta, stretch)[0]
    own = scores[:, members] @ inverse.T
    scores -= scores[:, members] @ (blend @ inverse).T
    freedom = max(1 - here.sum() / window.bars, 0.2)
    floor = (LEAST_NOISE * TO_DEVIATION * np.abs(y.seen).mean()) ** 2
    variance = np.einsum("ij,ij->j", scores, scores) / freedom + floor * window.squares
    square = scores.sum(axis=0) ** 2 / np.where(variance > 0, variance, np.inf)
    # A member's estimate, with the pull towards its pooled value taken out again.
    kept = np.clip(np.einsum("ij,ji->i", inverse, moments[members]), 0.05, 1)
    estimate = model.beta + (beta - model.beta) / kept
    noise = np.einsum("ij,ij->j", own, own) / kept**2 / freedom * len(own) / max(len(own) - 1, 1)
    noise += floor * np.abs(np.diag(inverse))
    square[members] = estimate**2 / np.where(noise > 0, noise + estimate**2 / len(own), np.inf)
    return estimate, noise, square


def day_sums(window: Window, response: np.ndarray, model: Model, period: int) -> Sums:
    """Days are weighted by the inverse of the response's variance, lest wild ones rule."""
    y, members, present = window.series(response[:, None]), model.members, window.present
    if not (size := np.abs(y.seen).mean()):
        return {}
    weight, sums = 1 / (TO_DEVIATION * size) ** 2, Sums()
    if len(model.wanted):
        tamed = window.tamed(window.regressors(model.wanted), model.wanted)
        sums["columns"] = weight * window.moments(tamed)
    if window.stale and len(near := np.r_[members, model.wanted]):
        sums["timing"] = weight * _timing(
            window, y, window.tamed(window.regressors(near), near), near
        )
    if not model.tested:
        return sums

    x = window.regressors(members)
    stretch = max(
        min(_STALE_STRETCH if window.stale else _STRETCH, window.bars // _FEWEST_STRETCHES), 1
    )
    scores, residual = window.scores(y, x, model.beta, stretch)
    scores *= weight
    partial = (scores - scores[:, members] @ model.loadings.T) * present
    partial[:, members] = scores[:, members] @ model.inverse.T
    total, moments = partial.sum(axis=0), weight * window.moments(window.tamed(x, members))
    estimate, noise, square = _daily_fit(
        window, y, x, _in_units(model, weight), moments / weight, stretch
    )
    floor = LEAST_NOISE**2 * weight * window.squares
    floor[members] *= np.diag(model.inverse) ** 2
    known = present[members] & (noise > 0)
    precision = known * weight * window.squares[members]
    deviation = (estimate - model.beta) * known
    return sums | {
        "used": np.array([1, window.bars, weight * residual]),
        "days": present,
        "stale": (window.spans == 0).mean(axis=0) * present,
        "squares": weight * window.squares,
        "scores": scores.sum(axis=0),
        "partial": total,
        "between": total**2,
        "within": np.einsum("ij,ij->j", partial, partial) - total**2 / len(partial) + floor,
        "chi": square * present,
        "wander": np.array([precision, precision * deviation**2, precision * noise]),
        ("partial", period): total,
        ("days", period): present,
        ("path", period): np.array([precision, precision * estimate, precision * estimate**2]),
    }


def _in_units(model: Model, weight: float) -> Model:
    return Model(
        model.stale,
        model.members,
        model.beta,
        model.typical / weight,
        model.loadings,
        model.inverse,
    )
