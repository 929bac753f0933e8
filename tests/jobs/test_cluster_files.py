"""The files in cluster/, as far as they can be checked without their clusters."""

import json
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
from hfpanel._jobs.resubmit import JobWatch

from ..support import ROOT, wait_for


def manifest(name):
    return yaml.safe_load((ROOT / f"cluster/kubernetes-{name}.yaml").read_text())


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


def test_a_manifest_goes_to_the_operator():
    file = str(ROOT / "cluster/kubernetes-cluster.yaml")
    failing = mock.patch("dask_kubernetes.operator.KubeCluster", side_effect=OSError("no API"))
    with failing as operator, pytest.raises(HfpanelError, match="no API"), connect(file):
        pass
    operator.assert_called_once_with(custom_cluster_spec=file)


def test_the_slurm_file_makes_a_job_script():
    from dask_jobqueue.slurm import SLURMJob

    options = read_yaml(ROOT / "cluster/slurm.yaml")["options"]
    script = SLURMJob("tcp://127.0.0.1:1", name="w", **options).job_script()
    assert all(part in script for part in ("--mem=2G", "-t 01:00:00", "--lifetime 55m"))


@pytest.mark.parametrize("processes", [1, 2])
@pytest.mark.slow
def test_a_batch_job_whose_workers_have_retired_is_replaced(processes, monkeypatch):
    """SLURM is stood in for by jobs whose workers run in this process."""
    monkeypatch.setattr("hfpanel._jobs.resubmit._GRACE_SECONDS", 0.2)
    monkeypatch.setattr("hfpanel._jobs.resubmit._LOOK_SECONDS", 0.05)
    submitted = []

    async def start(job):
        submitted.append(job.name)
        job.status = Status.running
        names = [job.name] if processes == 1 else [f"{job.name}-{i}" for i in range(processes)]
        for name in names if len(submitted) == 1 else []:
            await Worker(
                job.scheduler,
                name=name,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                lifetime="1s",
            )

    monkeypatch.setattr("dask_jobqueue.slurm.SLURMJob.start", start)
    scheduler = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options = {"cores": 2, "processes": processes, "memory": "2GiB", "scheduler_options": scheduler}
    Path("slurm.yaml").write_text(json.dumps({"kind": "slurm", "jobs": 1, "options": options}))
    with connect("slurm.yaml", show=False):
        wait_for(lambda: len(submitted) >= 2)
    assert len(set(submitted)) == len(submitted)


def test_a_job_in_the_queue_or_with_one_worker_left_is_kept():
    watched, specs = JobWatch(), {"a": {"group": ["-0", "-1"]}, "b": {"group": ["-0", "-1"]}}
    assert watched.ended(specs, {"a-0", "a-1"}, 0) == watched.ended(specs, {"a-1"}, 100) == []
    assert (watched.ended(specs, set(), 101), watched.ended(specs, set(), 200)) == ([], ["a"])
