"""Monte Carlo, against drawing the normals that it needs."""

from collections.abc import Iterator

import numpy as np

import hfpanel

from .tools import Row, peak_memory, ratio, threads

_STUDY = """
import hfpanel
sims = hfpanel.simulate("HC-R", replications={})
sims.spot.screen("y", at=0.5).spot.evaluate(sims.active).compute()
"""


def measure(quick: bool) -> Iterator[Row]:
    count, random = 4 if quick else 800, np.random.default_rng(0)

    def study() -> None:
        hfpanel.simulate("HC-R", replications=count).spot.screen("y", at=0.5).compute()

    def draw() -> None:
        for _ in range(count):
            random.standard_normal((390, 500))

    with threads(1):
        times, spent = ratio(study, draw, 5)
    title = "An HC-R replication, simulated and screened / drawing 390 x 500 normals"
    yield Row(title, times, 1.6, note=f"{1e3 * spent / count:.2g} ms")
    chain = hfpanel.Design(coefficients=[0.5] * 5, assets=100, chain=0.3)
    dense = chain.replace(blocks=[0.3 + 0.7 * np.eye(100)])
    draws = [hfpanel.simulate(each, count // 4).returns.compute for each in (dense, chain)]
    with threads(1):
        yield Row("Drawing a dense block of 100 / a chain of 100", ratio(*draws, 5)[0])
    few, many = (peak_memory(_STUDY.format(n // 500 if quick else n)) for n in (2_000, 20_000))
    yield Row(
        "Its peak memory, 20,000 replications / 2,000",
        many / few,
        1.5,
        note=f"{many / 2**20:.0f} MiB",
    )
