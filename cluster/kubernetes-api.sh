#!/usr/bin/env bash
# Try the manifests and hfpanel's errors on a real Kubernetes API server, with the Dask operator.
# There is no node, so pods stay pending. As root, with conda-forge's kubernetes-server,
# kubernetes-client and etcd on PATH. Its only network is a loopback of its own.
set -euo pipefail
here="$(cd "$(dirname "$0")" && pwd)"
python="${PYTHON:-$here/../.venv/bin/python}"
if [[ "${1:-}" != inside ]]; then
  work="$(mktemp -d)"
  trap 'rm -rf "$work"' EXIT
  cd "$work"
  unshare --net --pid --mount-proc --kill-child "$here/$(basename "$0")" inside
  exit
fi

fail() { tail ./*.log >&2; echo "FAILED: $*" >&2; exit 1; }
await() {  # a command that must succeed within a minute or so
  for _ in $(seq 120); do "$@" >/dev/null 2>&1 && return; sleep 0.5; done
  fail "waiting for: $*"
}
has() { [[ -n "$(kubectl get "$@" --output name)" ]]; }
lacks() { ! has "$@"; }
refused() {  # a user, and the words that the one line of the error must hold
  ! KUBECONFIG="$PWD/$1.conf" "$python" -m hfpanel drivers demo --worker-timeout 10 \
    --cluster "$here/kubernetes-cluster.yaml" 2>error.txt || fail "it ran"
  cat error.txt
  grep -q "$2" error.txt && (( $(wc -l < error.txt) == 1 )) || fail "that is not the error"
}

ip link set lo up
openssl genrsa -out accounts.key 2048 2>/dev/null
printf 'admin-token,admin,1,system:masters\nguest-token,guest,2\n' > tokens.csv
etcd --data-dir etcd >etcd.log 2>&1 &
kube-apiserver --etcd-servers http://127.0.0.1:2379 --bind-address 127.0.0.1 --cert-dir certs \
  --advertise-address 127.0.0.1 --endpoint-reconciler-type none --token-auth-file tokens.csv \
  --authorization-mode RBAC --disable-admission-plugins ServiceAccount \
  --service-account-key-file accounts.key --service-account-signing-key-file accounts.key \
  --service-account-issuer https://127.0.0.1:6443 >api.log 2>&1 &
await test -s certs/apiserver.crt
for user in guest admin; do
  export KUBECONFIG="$PWD/$user.conf"
  kubectl config set-cluster own --server https://127.0.0.1:6443 \
    --certificate-authority certs/apiserver.crt --embed-certs
  kubectl config set-credentials $user --token $user-token
  kubectl config set-context own --cluster own --user $user --namespace default
  kubectl config use-context own
done >/dev/null
await kubectl get namespace default
kube-controller-manager --kubeconfig admin.conf --secure-port 0 --leader-elect=false >pods.log 2>&1 &

package="$("$python" -c 'import dask_kubernetes; print(dask_kubernetes.__path__[0])')"
kubectl create -f "$package/operator/deployment/helm/dask-kubernetes-operator/crds" >/dev/null
await kubectl get daskclusters
"$python" -m kopf run -m dask_kubernetes.operator.controller --all-namespaces --standalone \
  >operator.log 2>&1 &
await grep -q "Initial authentication has finished" operator.log

refused guest "is forbidden"
refused admin "its pod is Pending"
await lacks daskclusters
echo "The cluster that never started is deleted."

for run in 1 2; do
  sed "s/\${RUN}/$run/" "$here/kubernetes-job.yaml" | kubectl create -f -
  await has pod "hfpanel-$run-runner"
  await has pods --selector "dask.org/cluster-name=hfpanel-$run,dask.org/component=scheduler"
done
kubectl patch pod hfpanel-1-runner --subresource status --patch '{"status": {"phase": "Failed"}}'
await lacks daskclusters --field-selector metadata.name=hfpanel-1
has daskcluster hfpanel-2 || fail "the other run's cluster is gone too"
echo "A job that failed lost its cluster, and the other run kept its own."
