"""The screen in memory, against one pass over the data and against itself."""

from collections.abc import Iterator

from .tools import Row, panel, ratio, screen, threads


def measure(quick: bool) -> Iterator[Row]:
    for assets, *bounds in [(500, 3, 1.5), (5_000, 4, 2.5), (50_000, 6, 3.5)][: 1 if quick else 3]:
        ds = panel(assets, quick)
        for keep, most in zip(["ranking", "lists"], bounds, strict=True):
            with threads(1):
                times, spent = ratio(screen(ds, keep=keep), ds.returns.values.sum)
            note = f"{1e3 * spent / ds.sizes['day']:.3g} ms a day"
            title = f"Screen / `numpy.sum`, one thread, {assets:,} assets, keeping the {keep}"
            yield Row(title, times, most, note=note)

    ds = panel(500, quick)

    def with_threads(count: int) -> None:
        with threads(count):
            screen(ds)()

    gain = ratio(lambda: with_threads(1), lambda: with_threads(2), 15)[0]
    yield Row("One thread / two threads, in memory", gain, at_least=1.7)

    ds = ds.isel(day=slice(250))
    with threads(1):
        cost = ratio(screen(ds, procedure="pairwise"), screen(ds, procedure="pr-sisis"))[0]
        yield Row("Pairwise / PR-SISIS", cost, 15)
