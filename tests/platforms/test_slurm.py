"""Against the real SLURM that `make test-slurm` starts.

It has two cores and only loopback, and it lets us submit three jobs at a time.
"""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import dask.config
import pytest
from mrtpower_dask import DaskBackend, _internals, _slurm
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


def test_a_limit_on_submitted_jobs_gives_fewer(expected, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(_slurm, "_FAILURES_A_JOB", 1)  # A refusal is no job that died.
    backend = DaskBackend(slurm=SETTINGS | {"jobs": 10})
    assert with_every_job_cancelled(backend, tmp_path / "store", waiting=2).identical(expected)
    assert caplog.text.count("took 3 of 10 jobs") == 1
    assert "AssocMaxSubmitJobLimit" in caplog.text
    assert not jobs()


def test_a_user_s_settings_are_kept_and_their_filters_hide_no_job(expected, tmp_path, monkeypatch):
    (tmp_path / "my python").symlink_to(sys.prefix)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "my python" / "bin" / "python"))
    own = {
        "jobqueue.slurm.job-extra-directives": ["--export=ALL,FROM_DIRECTIVE=kept"],
        "jobqueue.slurm.job-script-prologue": [f"cd {tmp_path}", "echo $FROM_DIRECTIVE >>started"],
    }
    _internals.slurm_cluster_type()
    with dask.config.set(own), monkeypatch.context() as filtered:
        for name in ("SQUEUE_PARTITION", "SCANCEL_PARTITION"):
            filtered.setenv(name, "another")
        filtered.setenv("SBATCH_JOB_NAME", "mine")
        found = mrt.sweep(HEARTSTEPS, **LONG, backend=DaskBackend(slurm=SETTINGS | {"jobs": 2}))
    assert found.identical(expected)
    assert (tmp_path / "started").read_text().split()[0] == "kept"
    assert not jobs()


def test_the_manual_s_recipe_for_other_queues_survives_cancelled_jobs(expected, tmp_path):
    from dask_jobqueue import SLURMCluster  # Only Linux has it.

    quiet = {"dashboard_address": "127.0.0.1:0"}
    job = {"cores": 2, "processes": 1, "memory": "2GB", "interface": "lo"}
    with SLURMCluster(queue="short", **job, scheduler_options=quiet) as cluster:
        cluster.adapt(minimum_jobs=0, maximum_jobs=1)
        found = with_every_job_cancelled(DaskBackend(cluster), tmp_path / "store", waiting=0)
    assert found.identical(expected)


def test_a_job_that_slurm_refuses():
    with refused("job_refused", "slurm", "partition"):
        mrt.sweep(HEARTSTEPS, **LONG, backend=DaskBackend(slurm=SETTINGS | {"queue": "absent"}))


def test_jobs_that_cannot_start_a_worker(monkeypatch):
    monkeypatch.setattr(_slurm, "worker_variables", lambda: {"PYTHONHOME": "/nowhere"})
    monkeypatch.setattr(_slurm, "_FAILURES_A_JOB", 1)
    with refused("workers_stop", "slurm", "encodings"):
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
