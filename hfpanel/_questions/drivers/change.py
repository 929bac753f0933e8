"""Whether an asset's beta is the same in all groups of days, and at all targets."""

import numpy as np


def change_p(beta: np.ndarray, error: np.ndarray, overlap: np.ndarray) -> np.ndarray:
    """Cochran's test that (case, asset) betas are equal, of the cases that have one.

    ``overlap`` is the correlation of two cases' errors, which windows that share bars have. The
    statistic is then taken for a scaled chi-squared with its own mean and variance (Satterthwaite).
    """
    from scipy.special import chdtrc

    known = np.isfinite(beta) & (error > 0)
    root, beta = np.where(known, 1 / np.where(known, error, 1), 0), np.where(known, beta, 0)
    unit = root / np.maximum(np.linalg.norm(root, axis=0), 1e-300)
    z = beta * root
    statistic = np.sum(z**2, axis=0) - np.sum(z * unit, axis=0) ** 2
    # The traces of C R and of its square, where C takes out the weighted mean and R is `overlap`.
    image = overlap @ unit * known
    along = np.sum(unit * image, axis=0)
    mean = known.sum(axis=0) - along
    spread = np.sum(overlap**2 @ known * known, axis=0) - 2 * np.sum(image**2, axis=0) + along**2
    mean, spread = (np.where(mean > 1e-6, each, np.nan) for each in (mean, spread))
    return np.asarray(chdtrc(mean**2 / spread, np.maximum(statistic, 0) * mean / spread))
