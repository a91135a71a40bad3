"""Against the real SLURM that `make test-slurm` starts. It has two cores, and only loopback."""

import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from mrtpower_dask import DaskBackend, _slurm
from support import EXAMPLES, HEARTSTEPS, cli_json, refused, run

import mrtpower as mrt

pytestmark = pytest.mark.slurm
LONG = {"over": {"effect.mean": [0.08, 0.1]}, "replicates": 300_000, "seed": 1}
SETTINGS = {"queue": "short", "jobs": 1, "cores": 2, "interface": "lo"}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    (tmp_path / "a folder").mkdir()
    monkeypatch.chdir(tmp_path / "a folder")
    monkeypatch.setattr(_slurm, "_ASK_SECONDS", 2)


@pytest.fixture(scope="module")
def expected():
    return mrt.sweep(HEARTSTEPS, **LONG)


def jobs(states="PENDING,RUNNING"):
    return run("squeue", "--noheader", "--format=%i", f"--states={states}").split()


def with_every_job_cancelled(backend, store, waiting):
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(mrt.sweep, HEARTSTEPS, **LONG, backend=backend, store=store)
        while not any(store.glob("*/*.npz")) and not running.done():
            time.sleep(0.02)
        assert not running.done(), running.result()
        assert len(jobs("PENDING")) == waiting
        subprocess.run(["scancel", *jobs()], check=True)
        return running.result()


def test_a_sweep_whose_every_job_is_cancelled_finishes(expected, tmp_path, caplog):
    backend = DaskBackend(slurm=SETTINGS | {"jobs": 2})  # There is room for one.
    assert with_every_job_cancelled(backend, tmp_path / "store", waiting=1).identical(expected)
    assert "last worker has gone" in caplog.text
    assert not jobs()
    assert not list((tmp_path / "a folder").iterdir())


def test_so_does_one_on_the_manual_s_recipe_for_other_queues(expected, tmp_path):
    from dask_jobqueue import SLURMCluster  # Only Linux has it.

    quiet = {"dashboard_address": "127.0.0.1:0"}
    job = {"cores": 2, "processes": 1, "memory": "2GB", "interface": "lo"}
    with SLURMCluster(queue="short", **job, scheduler_options=quiet) as cluster:
        cluster.adapt(minimum_jobs=0, maximum_jobs=1)
        found = with_every_job_cancelled(DaskBackend(cluster), tmp_path / "store", waiting=0)
    assert found.identical(expected)


def test_a_job_that_slurm_refuses():
    with refused("SLURM refuses", "partition"):
        mrt.sweep(HEARTSTEPS, **LONG, backend=DaskBackend(slurm=SETTINGS | {"queue": "absent"}))


def test_jobs_that_cannot_start_a_worker(monkeypatch):
    monkeypatch.setattr(_slurm, "worker_variables", lambda: {"PYTHONHOME": "/nowhere"})
    monkeypatch.setattr(_slurm, "_FAILURES_A_JOB", 1)
    with refused("keep ending", "encodings"):
        mrt.sweep(HEARTSTEPS, **LONG, backend=DaskBackend(slurm=SETTINGS))


def test_the_command():
    command = ["sweep", EXAMPLES / "sweep.toml", "--replicates", 100]
    settings = "queue=short,jobs=1,cores=1,walltime=5,interface=lo"
    assert cli_json(*command, "--slurm", settings) == cli_json(*command)


def test_r(rscript):
    code = """
    design <- mrt_design(42, 5, 0.4, 0.5, mrt_quadratic(0, 0.1, 29))
    backend <- mrt_dask_backend(slurm = list(jobs = 1, cores = 1, interface = "lo"))
    cat(mrt_simulate_power(design, 42, seed = 1, backend = backend)$power)"""
    assert float(rscript(code)) == mrt.simulate_power(HEARTSTEPS, 42, seed=1).power
