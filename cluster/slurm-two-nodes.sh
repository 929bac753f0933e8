#!/usr/bin/env bash
# Run all four questions on a real SLURM of two nodes, take one down on the way, and compare with a
# local run. As root, on Debian: apt-get install slurm-wlm munge iproute2; cluster/slurm-two-nodes.sh
# It runs in namespaces of its own, whose only network is loopback, and leaves nothing behind.
set -euo pipefail
here="$(cd "$(dirname "$0")" && pwd)"
python="${PYTHON:-$here/../.venv/bin/python}"
if [[ "${1:-}" != inside ]]; then
  work="$(mktemp -d)"
  trap 'rm -rf "$work"' EXIT
  chmod 755 "$work"
  cd "$work"
  unshare --net --uts --mount --pid --mount-proc --kill-child "$here/$(basename "$0")" inside
  exit
fi

work="$PWD"
hfpanel() { "$python" -m hfpanel "$@"; }
fail() { tail ./*.log >&2; echo "FAILED: $*" >&2; exit 1; }
await() {  # a command that must succeed within two minutes
  for _ in $(seq 600); do "$@" && return; sleep 0.2; done
  fail "waiting for: $*"
}

ip link set lo up
ip address add 127.0.0.2/8 dev lo
printf '127.0.0.1 localhost node1\n127.0.0.2 node2\n' > hosts
mount --bind hosts /etc/hosts
hostname node1
export SLURM_CONF="$work/slurm.conf"
cat > slurm.conf <<END
ClusterName=hfpanel
SlurmctldHost=node1(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.socket
SlurmUser=root
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool-%n
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
NodeName=node1 NodeAddr=127.0.0.1 Port=16818 CPUs=2 RealMemory=4096
NodeName=node2 NodeAddr=127.0.0.2 Port=16819 CPUs=2 RealMemory=4096
PartitionName=main Nodes=node1,node2 Default=YES
END
mkdir state spool-node1 spool-node2 bin
mungekey --create --keyfile munge.key
munged --foreground --force --key-file munge.key --socket munge.socket --pid-file munge.pid \
  --seed-file munge.seed 2>munge.log &
await test -S munge.socket
slurmctld -D >slurmctld.log 2>&1 &

# A node has its own name and processes, so that all of them die with it.
start_node() {
  unshare --uts --pid --mount-proc --kill-child \
    bash -c "hostname $1 && slurmd -D -N $1" >>"$1.log" 2>&1 &
  disown
}
is_idle() { [[ "$(sinfo --noheader --nodes "$1" --format %T 2>/dev/null)" == idle ]]; }
start_node node1
start_node node2
node2=$!
await is_idle node1,node2

# The shipped file. A job takes all of a node's memory, so each node has one.
sed 's/memory: 2GiB/memory: 4GiB/' "$here/slurm.yaml" > slurm.yaml
echo '  interface: lo' >> slurm.yaml
cat > data_catalog.yaml <<END
simulations:
  small: {design: HC-R, options: {days: 150, assets: 160}}
  large: {design: HC-R, options: {days: 1200, assets: 300}}
  long: {design: HC-R, options: {replications: 12000}, screen: {response: y, at: 0.5}}
END
hfpanel ingest small panel.zarr 2>/dev/null
hfpanel ingest large large.zarr 2>/dev/null

echo "A queue that does not exist:"
(cat slurm.yaml; echo '  queue: nowhere') > wrong.yaml
SECONDS=0
! hfpanel drivers panel.zarr --response y --cluster wrong.yaml 2>wrong.txt || fail "it was accepted"
cat wrong.txt
grep -q "invalid partition" wrong.txt && (( $(wc -l < wrong.txt) == 1 && SECONDS < 30 )) ||
  fail "sbatch's words were not shown at once, and alone"

has_two_workers() { (( $(grep -l "Registered to" slurm-*.out 2>/dev/null | wc -l) == 2 )); }
has_finished_some() { [[ -n "$(find "$question.zarr" -path '*/ledger/*/[0-9]*' 2>/dev/null)" ]]; }
for question in screen drivers track hedge; do
  case $question in
    screen) asked=(screen large.zarr --at 0.4 --at 0.6) ;;
    hedge) asked=(hedge panel.zarr) ;;
    *) asked=("$question" panel.zarr --at 0.5) ;;
  esac
  asked+=(--every-response --top 1)
  hfpanel "${asked[@]}" --out "local-$question.zarr" >/dev/null 2>local.log ||
    { cat local.log; fail "$question, locally"; }
  rm -f slurm-*.out
  hfpanel "${asked[@]}" --out "$question.zarr" --cluster slurm.yaml --worker-timeout 120 \
    >/dev/null 2>"$question.log" &
  job=$!
  await has_two_workers
  ! ss --no-header --listening --tcp --numeric | grep -v ' 127\.0\.0\.[12]:' ||
    fail "something listens on every address"
  await has_finished_some
  ! grep -q " holds " "$question.log" || fail "$question ended before a node was taken down: give it more days"
  kill -KILL $node2
  scontrol update NodeName=node2 State=DOWN Reason=trial
  wait $job || { cat "$question.log"; fail "$question"; }
  "$python" - "$question" <<'END'
import sys, warnings, hfpanel, xarray
warnings.simplefilter("ignore")
name = sys.argv[1]
results = (hfpanel.open_results(f"{each}.zarr").compute() for each in (name, f"local-{name}"))
xarray.testing.assert_allclose(*results, rtol=1e-4, atol=1e-7)
print(f"{name}: node2 went down on the way, and the results equal those of a local run.")
END
  start_node node2
  node2=$!
  scontrol update NodeName=node2 State=RESUME
  await is_idle node1,node2
done

# One job of two processes, whose workers soon retire. Its first replacement is refused.
cat > bin/sbatch <<END
#!/bin/sh
echo >> $work/submitted
[ \$(wc -l < $work/submitted) = 2 ] || exec $(command -v sbatch) "\$@"
echo "sbatch: error: Batch job submission failed: Socket timed out" >&2
exit 1
END
chmod +x bin/sbatch
cat > short-lived.yaml <<END
kind: slurm
jobs: 1
options:
  cores: 2
  memory: 4GiB
  walltime: "00:10:00"
  worker_extra_args: [--lifetime, 15s, --lifetime-stagger, 2s, --dashboard-address, "127.0.0.1:0"]
  interface: lo
  scheduler_options: {dashboard_address: "127.0.0.1:0"}
END
PATH="$work/bin:$PATH" hfpanel screen long --out long.zarr --cluster short-lived.yaml \
  --worker-timeout 90 --top 1 >/dev/null 2>long.log || { cat long.log; fail "the long job"; }
(( $(wc -l < submitted) >= 3 )) || fail "the job ended within one lifetime: make it longer"
grep "Socket timed out" long.log
echo "A job outlived its workers and a refusal, over $(wc -l < submitted) calls of sbatch."
