"""Running a function on every block of days: in memory, on Dask's threads, or on a cluster.

`Blocks` says what to run. `Executor.reduce` hands each block's value to the caller, and
`map_blocks` joins the blocks' arrays, lazily where it can. `run_tiles` spreads responses.
"""
