"""The screen in memory, against one pass over the data and against itself."""

from collections.abc import Iterator

from .tools import Row, panel, ratio, screen, threads


def measure(quick: bool) -> Iterator[Row]:
    for assets, most in [(500, 3), (5_000, 4), (50_000, 6)][: 1 if quick else 3]:
        ds = panel(assets, quick)
        with threads(1):
            times, spent = ratio(screen(ds), ds.returns.values.sum, 15)
        note = f"{1e3 * spent / ds.sizes['day']:.3g} ms a day"
        yield Row(f"Screen / `numpy.sum`, one thread, {assets:,} assets", times, most, note=note)

    ds = panel(500, quick)

    def with_threads(count: int) -> None:
        with threads(count):
            screen(ds)()

    gain = ratio(lambda: with_threads(1), lambda: with_threads(2), 15)[0]
    yield Row("One thread / two threads, in memory", gain, at_least=1.7)

    ds = ds.isel(day=slice(250))
    with threads(1):
        scan = screen(ds, slice("09:35", "13:00", "5min"))
        targets = scan().sizes["target"]
        yield Row(
            f"A target in a scan of {targets} / a screen of its own",
            ratio(scan, screen(ds))[0] / targets,
            0.7,
        )
        cost = ratio(screen(ds, procedure="pairwise"), screen(ds, procedure="pr-sisis"))[0]
        yield Row("Pairwise / PR-SISIS", cost, 15)
