# Worker processes on this machine, bound to loopback. The options are distributed.LocalCluster's.
kind: local
options:
  n_workers: 2
  threads_per_worker: 1
  memory_limit: 2GiB
