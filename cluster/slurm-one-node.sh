#!/usr/bin/env bash
# Run a job through a real SLURM of one node on loopback, and compare it with a plain screen.
# As root, on Debian: apt-get install slurm-wlm munge; cluster/slurm-one-node.sh
# Everything lies in a temporary folder, and is stopped and removed at the end.
set -euo pipefail
here="$(cd "$(dirname "$0")" && pwd)"
python="${PYTHON:-$here/../.venv/bin/python}"

# SLURM binds to its host's name, so in a namespace of its own that name is localhost.
if [[ "$(hostname)" != localhost ]]; then
  exec unshare --uts bash -c 'hostname localhost && exec "$0"' "$here/$(basename "$0")"
fi

work="$(mktemp -d)"
chmod 755 "$work"
cd "$work"
export SLURM_CONF="$work/slurm.conf"
stop() {
  scancel --me || true
  kill $(jobs -p) 2>/dev/null || true
  wait
  rm -rf "$work"
}
trap stop EXIT

cat > slurm.conf <<END
ClusterName=hfpanel
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.socket
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
JobCompType=jobcomp/filetxt
JobCompLoc=$work/jobs.txt
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8192
PartitionName=main Nodes=localhost Default=YES
END
mkdir state spool
mungekey --create --keyfile munge.key
munged --foreground --force --key-file munge.key --socket munge.socket --pid-file munge.pid \
  --seed-file munge.seed 2>munge.log &
sleep 1
slurmctld -D >slurmctld.log 2>&1 &
slurmd -D -N localhost >slurmd.log 2>&1 &
for _ in $(seq 30); do
  sleep 1
  [[ "$(sinfo --noheader --format %T)" == idle ]] && break
done
sinfo | grep idle || { tail ./*.log; exit 1; }

# The shipped file, with every Dask process on loopback.
cp "$here/slurm.yaml" .
echo '  interface: lo' >> slurm.yaml
echo '  scheduler_options: {dashboard_address: "127.0.0.1:0"}' >> slurm.yaml
"$python" -m hfpanel ingest demo panel.zarr
"$python" -m hfpanel screen panel.zarr --out results.zarr --cluster slurm.yaml --worker-timeout 120 \
  --top 3
"$python" - <<'END'
import hfpanel, xarray
expected = hfpanel.open_panel("panel.zarr").spot.screen()
xarray.testing.assert_equal(hfpanel.open_results("results.zarr"), expected)
print("The results equal those of a screen in one process.")
END

# Jobs of two processes, whose workers retire several times before the work is done.
cat > short-lived.yaml <<END
kind: slurm
jobs: 1
options:
  cores: 2
  processes: 2
  memory: 4GiB
  walltime: "00:10:00"
  worker_extra_args: [--lifetime, 15s, --lifetime-stagger, 2s]
  interface: lo
  scheduler_options: {dashboard_address: "127.0.0.1:0"}
END
cat > data_catalog.yaml <<END
simulations:
  long: {design: HC-R, options: {replications: 8000}, screen: {response: y, at: 0.5}}
END
count() { scontrol show jobs --oneliner | grep -c JobName=dask-worker; }
before="$(count)"
"$python" -m hfpanel screen long --out long.zarr --cluster short-lived.yaml --worker-timeout 90 --top 3
(( $(count) - before >= 2 )) || { echo "The job ended within one lifetime: make it longer."; exit 1; }
echo "The job outlived its workers, over $(( $(count) - before )) SLURM jobs."
echo "SLURM's record of the workers:"
scontrol show jobs --oneliner | grep -oE 'JobId=[0-9]+ JobName=dask-worker|RunTime=[0-9:]+' | paste - -
