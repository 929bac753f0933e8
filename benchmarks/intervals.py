"""How spot betas' intervals cover, and what the split costs: python -m benchmarks.intervals."""

import argparse

import numpy as np
import pandas as pd

import hfpanel


def coverage(name: str, replications: int, estimator: str = "ols") -> dict[str, float]:
    """Per cent of 95% intervals that cover the population regression on the retained set."""
    design = hfpanel.Design.named(name)
    sims = hfpanel.simulate(design, replications, seed=1000).isel(day=0).compute()
    whole, split = (
        sims.spot.screen("y", 0.5, procedure="pr-sisis", split=each) for each in (False, True)
    )
    betas = sims.spot.regress(split, interval=0.95, estimator=estimator)
    beta = np.pad(design.coefficients, (0, design.assets - len(design.coefficients)))
    truths = {k: design.correlation(k) for k in [None, *np.unique(split.window)]}
    matrices = {k: each.matrix.values for k, each in truths.items()}
    hits = {"window": [], "target": []}
    for lower, upper, k in zip(
        betas.lower.values, betas.upper.values, split.window.values, strict=True
    ):
        kept = np.flatnonzero(np.isfinite(lower))
        times = design.target + (np.arange(k) + 0.5) / design.bars
        weights = (1 + design.periodicity * np.sin(2 * np.pi * times)) ** 2
        coefficient_scale = np.average(
            1 + 0.1 * np.sin(2 * np.pi * (times - design.target)), weights=weights
        )
        for kind, matrix, scale in [
            ("window", matrices[k], coefficient_scale),
            ("target", matrices[None], 1),
        ]:
            truth = scale * np.linalg.solve(matrix[np.ix_(kept, kept)], matrix[kept] @ beta)
            hits[kind] += list((lower[kept] <= truth) & (truth <= upper[kept]))
    return {
        "covers the window's": 100 * np.mean(hits["window"]),
        "covers the target's": 100 * np.mean(hits["target"]),
        "sure, all bars": 100 * whole.spot.evaluate(sims.active).sure.item(),
        "sure, split": 100 * split.spot.evaluate(sims.active).sure.item(),
    }


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    count = parser.parse_args(arguments).replications
    cases = [
        (name, estimator)
        for estimator in ("ols", "adaptive-lasso")
        for name in ("LW", "LC-R", "HC-R", "HC-S")
    ]
    print(
        pd.DataFrame({case: coverage(case[0], count, case[1]) for case in cases})
        .T.round(1)
        .to_string()
    )


if __name__ == "__main__":
    main()
