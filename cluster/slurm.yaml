# Workers as SLURM jobs. The options are dask_jobqueue.SLURMCluster's.
kind: slurm
jobs: 2   # kept in the queue; one that ends is replaced
options:
  cores: 1
  processes: 1   # as many as cores
  memory: 2GiB   # for each job. A screen needs about 1GiB a core, and the others 2GiB.
  walltime: "01:00:00"
  # A worker retires before the wall-time limit, so that its work passes to the others.
  # The dashboards listen on loopback only: reach the scheduler's through `ssh -L`.
  worker_extra_args: [--lifetime, 55m, --lifetime-stagger, 3m, --dashboard-address, "127.0.0.1:0"]
  scheduler_options: {dashboard_address: "127.0.0.1:0"}
  # Without these, glibc returns each block to the system and faults it in again.
  job_script_prologue:
    - export MALLOC_TRIM_THRESHOLD_=268435456 MALLOC_MMAP_THRESHOLD_=33554432
  # queue: short
  # account: my-project
  # interface: ib0   # the network on which the nodes reach the machine that runs hfpanel
