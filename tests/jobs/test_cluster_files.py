"""The files in cluster/, as far as they can be checked without their clusters."""

import asyncio
import json
import shlex
import sys
from importlib import resources
from pathlib import Path
from unittest import mock

import jsonschema
import pytest
import yaml
from distributed import Status, Worker

from hfpanel import HfpanelError
from hfpanel._cli import build_parser
from hfpanel._core.yaml_files import read_yaml
from hfpanel._jobs.clusters import connect
from hfpanel._jobs.slurm import JobWatch

from ..support import ROOT, wait_for


def manifest(name):
    text = (ROOT / f"cluster/kubernetes-{name}.yaml").read_text()
    return yaml.safe_load(text.replace("${RUN}", "1"))


def strict(schema):
    """Kubernetes drops unknown fields without a word, so here they are errors."""
    if "properties" in schema:
        inner = {name: strict(each) for name, each in schema["properties"].items()}
        return schema | {"properties": inner, "additionalProperties": False}
    return schema | {"items": strict(schema["items"])} if "items" in schema else schema


@pytest.mark.parametrize("name", ["cluster", "job"])
@pytest.mark.slow
def test_the_manifests_fit_the_operators_schema(name):
    crds = resources.files("dask_kubernetes") / "operator/deployment/helm/dask-kubernetes-operator"
    crd = yaml.safe_load((crds / f"crds/dask{name}.yaml").read_text("utf-8"))["spec"]
    (version,), ours = crd["versions"], manifest(name)
    assert ours["apiVersion"] == f"{crd['group']}/{version['name']}"
    assert ours["kind"] == crd["names"]["kind"]
    schema = strict(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
    validator = jsonschema.Draft4Validator(schema)
    validator.validate(ours["spec"])
    assert not validator.is_valid(yaml.safe_load(yaml.dump(ours["spec"]).replace("args", "argv")))


def test_the_job_has_the_same_cluster_and_a_command_that_parses():
    job = manifest("job")["spec"]
    assert job["cluster"]["spec"] == manifest("cluster")["spec"]
    (container,) = job["job"]["spec"]["containers"]
    assert build_parser().parse_args(container["command"][1:] + container["args"]).cluster
    assert job["job"]["spec"]["restartPolicy"] == "Never"
    assert container["resources"]["requests"].keys() == {"cpu", "memory"}


def fail_to_start(start, words):
    """The operator's client is stood in for. The manifests that it was given come back."""
    from dask_kubernetes.operator import KubeCluster

    given, deleted = [], mock.AsyncMock()

    async def starting(cluster):
        given.append(cluster._custom_cluster_spec)
        await start()

    async def pods(*_, **__):
        conditions = [{"message": "0/3 nodes are available"}]
        yield mock.Mock(raw={"status": {"phase": "Pending", "conditions": conditions}})

    with (
        mock.patch.multiple(KubeCluster, _start=starting, _close=deleted),
        mock.patch("kr8s.asyncio.get", pods),
        pytest.raises(HfpanelError, match=words),
        connect(str(ROOT / "cluster/kubernetes-cluster.yaml"), worker_timeout=0.2),
    ):
        pass
    deleted.assert_awaited_once()
    return given[0]


def test_a_cluster_that_cannot_start_is_explained_and_deleted_and_has_its_own_name():
    import kr8s

    pending = "within 0.2 s: its pod is Pending; 0/3 nodes are available"
    first = fail_to_start(lambda: asyncio.sleep(60), pending)
    forbidden = mock.AsyncMock(side_effect=kr8s.ServerError("daskclusters is forbidden"))
    second = fail_to_start(forbidden, "daskclusters is forbidden. Check .* the rights")
    assert first["metadata"]["name"] != second["metadata"]["name"]
    selector = first["spec"]["scheduler"]["service"]["selector"]
    assert selector["dask.org/cluster-name"] == first["metadata"]["name"]


def test_the_slurm_file_makes_a_job_script():
    from dask_jobqueue.slurm import SLURMJob

    options = read_yaml(ROOT / "cluster/slurm.yaml")["options"]
    assert options.pop("scheduler_options") == {"dashboard_address": "127.0.0.1:0"}
    script = SLURMJob("tcp://127.0.0.1:1", name="w", **options).job_script()
    assert all(part in script for part in ("--mem=2G", "-t 01:00:00", "--lifetime 55m"))
    assert "--dashboard-address 127.0.0.1:0" in script


def slurm_file(**options):
    scheduler = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options |= {"cores": 2, "memory": "2GiB", "scheduler_options": scheduler}
    Path("slurm.yaml").write_text(json.dumps({"kind": "slurm", "jobs": 1, "options": options}))
    return "slurm.yaml"


@pytest.mark.quick(first=1)
@pytest.mark.parametrize("options", [{"processes": 1}, {"processes": 2}, {}], ids=str)
def test_a_batch_job_is_replaced_when_its_workers_retire_and_when_it_is_refused(
    options, monkeypatch
):
    """SLURM is stood in for by jobs whose workers run in this process."""
    for name in ("GRACE", "RETRY", "LOOK"):
        monkeypatch.setattr(f"hfpanel._jobs.slurm._{name}_SECONDS", 0.1)
    monkeypatch.setattr("hfpanel._jobs.slurm.log", log := mock.Mock())
    submitted = []

    async def start(job):
        submitted.append(job.name)
        if len(submitted) == 2:
            raise RuntimeError("Exit code: 1\nstderr:\nsbatch: error: Socket timed out\n")
        job.status = Status.running
        suffixes = [""] if job.worker_processes == 1 else ["-0", "-1"]
        for suffix in suffixes if len(submitted) == 1 else []:
            await Worker(
                job.scheduler,
                name=job.name + suffix,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                lifetime="1s",
            )

    monkeypatch.setattr("dask_jobqueue.slurm.SLURMJob.start", start)
    with connect(slurm_file(**options), show=False):
        wait_for(lambda: len(submitted) >= 3)
    assert len(set(submitted)) == len(submitted)
    log.warning.assert_called_once_with(mock.ANY, "sbatch: error: Socket timed out")


@pytest.mark.skipif(sys.platform == "win32", reason="squeue is stood in for by a shell script")
def test_a_batch_job_that_ends_before_its_worker_connects_is_replaced(monkeypatch):
    """The controller first times out, then lists job 1, then has forgotten it, and lists job 2."""
    Path("squeue").write_text(
        "#!/bin/sh\necho >> asked\ncase $(wc -l < asked) in\n"
        "1) echo 'Socket timed out' >&2; exit 1;;\n2) echo 1;;\n"
        "3) echo 'Invalid job id specified' >&2; exit 1;;\n*) echo 2;;\nesac\n"
    )
    Path("squeue").chmod(0o755)
    monkeypatch.setenv("PATH", str(Path.cwd()), prepend=":")
    monkeypatch.setattr("hfpanel._jobs.slurm._LOOK_SECONDS", 0.05)
    monkeypatch.setattr("hfpanel._jobs.slurm._QUEUE_SECONDS", 0.3)
    monkeypatch.setattr("hfpanel._jobs.slurm.log", mock.Mock())
    monkeypatch.setattr("dask_jobqueue.slurm.SLURMJob._close_job", mock.AsyncMock())
    asked_before = []

    def looks():
        return len(Path("asked").read_text()) if Path("asked").exists() else 0

    async def start(job):
        asked_before.append(looks())
        job.job_id = str(len(asked_before))
        job.status = Status.running

    monkeypatch.setattr("dask_jobqueue.slurm.SLURMJob.start", start)
    with connect(slurm_file(), show=False):
        wait_for(lambda: looks() >= 5)
    assert asked_before == [0, 3]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ([sys.executable, "-c", "raise SystemExit('invalid partition')"], "invalid partition"),
        (["no-such-sbatch"], ".*no-such-sbatch."),
    ],
)
def test_a_first_refusal_is_told_at_once_in_its_own_words(command, words, monkeypatch):
    monkeypatch.setattr("dask_jobqueue.slurm.SLURMJob.submit_command", shlex.join(command))
    message = f"^No job could be submitted: {words}. Check the options in slurm.yaml"
    with pytest.raises(HfpanelError, match=message), connect(slurm_file()):
        pass


def test_a_job_in_the_queue_or_with_one_worker_left_is_kept():
    watch = JobWatch()
    jobs = ["c-1", "c-10"]
    assert watch.ended(jobs, [], ["c-1-0", "c-1-1"], now=0) == []
    assert watch.ended(jobs, [], ["c-1-1"], now=100) == []
    assert watch.ended(jobs, [], [], now=101) == []
    assert watch.ended(jobs, [], [], now=200) == ["c-1"]
