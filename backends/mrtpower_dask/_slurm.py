"""A cluster of SLURM jobs, each of which is replaced when it ends."""

import logging
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import weakref
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, cast

import dask.config
from distributed import Security

from mrtpower import InputError
from mrtpower.interop import check_keys, whole
from mrtpower_dask import _internals
from mrtpower_dask._sending import worker_variables
from mrtpower_dask._workers import log

_DEFAULTS = {"jobs": 4, "cores": 8, "walltime": "01:00:00"}
# Each goes into a job's script, so nothing else may pass. With an example.
_TEXTS = {
    "memory": (r"[1-9]\d*(\.\d+)? ?[MGT]i?B?", "8GB"),
    "walltime": (r"(\d+-)?\d+(:\d\d){0,2}", "01:00:00"),
    "queue": (r"\w[\w.,-]*", "short"),
    "account": (r"\w[\w.-]*", "biostat"),
    "interface": (r"\w[\w.-]*", "ib0"),
}
_ASK_SECONDS = 10
# Jobs that may end one after another, for each that is granted, with no worker in between.
_FAILURES_A_JOB = 3
# A job that has just ended may count towards the site's limit for a while.
_REFUSED_SECONDS = 300
_JOB_ID = re.compile(r"^(?:Submitted batch job )?(\d+)", re.MULTILINE)


def checked_settings(given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(
            "`slurm` is {given!v}. Give settings by name, such as queue, jobs and cores.",
            code="not_slurm_settings",
            given=given,
        )
    check_keys("slurm", given, [*_DEFAULTS, *_TEXTS])
    settings: dict[str, Any] = _DEFAULTS | dict(given)
    for key in ("jobs", "cores"):
        settings[key] = whole(f"slurm.{key}", settings[key], 1)
    settings.setdefault("memory", f"{settings['cores']}GB")
    for key, (pattern, example) in _TEXTS.items():
        value = settings.get(key, example)
        if not isinstance(value, str) or not re.fullmatch(pattern, value):
            raise InputError(
                "`{field}` is {value!v}. Give text such as {example!r}.",
                code="bad_slurm_setting",
                field=f"slurm.{key}",
                value=value,
                example=example,
            )
    return settings


class SlurmJobs:
    """A scheduler in this process, and jobs whose workers reach it over TLS.

    dask-jobqueue writes the jobs' script, and we submit it. Dask would forget a job of several
    processes, and one that ends while it is queued, and it cannot go on after a refusal.
    """

    def __init__(self, settings: Mapping[str, Any]) -> None:
        if not shutil.which("sbatch"):
            raise InputError(
                "`slurm` is given, but there is no sbatch here. Run this on a login node.",
                code="no_slurm",
            )
        options = dict(settings)
        self._wanted = options.pop("jobs")
        self.cores = self._wanted * options["cores"]
        self._jobs: set[str] = set()
        self._asked_at = time.monotonic()
        self._had_jobs_at = self._asked_at
        self._granted = self._failures = 0
        self._has_told_of_limit = False
        with ExitStack() as stack:
            self._folder = Path(stack.enter_context(_shared_folder()))
            self.cluster = _cluster(options, self._folder)
            stack.callback(self.cluster.close)
            # As a finalizer, it also runs if Python ends with the cluster open.
            stack.callback(weakref.finalize(self, _cancel, self._jobs))
            self._script = self._folder / "job.sh"
            self._script.write_text(self.cluster.job_script())
            self._submit(patience=0)
            self._held = stack.pop_all()

    def replace_the_dead(self, *, any_joined: bool) -> None:
        if self.cluster.observed:
            self._failures = 0
        if time.monotonic() - self._asked_at < _ASK_SECONDS:
            return
        self._asked_at = time.monotonic()
        queued = _slurm("squeue", "--noheader", "--all", f"--user={os.getuid()}", "--format=%i")
        if queued.returncode:  # SLURM is too busy to say.
            return
        dead = self._jobs - set(queued.stdout.split())
        self._jobs -= dead
        self._failures += len(dead)
        if self._failures > _FAILURES_A_JOB * self._granted:
            logs = sorted(self._folder.glob("*.log"), key=lambda path: path.stat().st_mtime)
            raise InputError(
                "SLURM's jobs keep ending before a worker joins. Check that the nodes share this "
                "folder and this Python, and try another `slurm.interface`. The last job's log "
                "ends:\n{last_words}",
                code="workers_stop",
                field="slurm",
                last_words=logs[-1].read_text(errors="replace")[-600:] if logs else "(nothing)",
            )
        self._submit(patience=_REFUSED_SECONDS)

    def _submit(self, patience: float) -> None:
        """As many as the site grants. With none, give up once `patience` seconds have passed."""
        refusal = ""
        while len(self._jobs) < self._wanted and not refusal:
            answer = _slurm("sbatch", str(self._script))
            if not answer.returncode and (job := _JOB_ID.search(answer.stdout)):
                self._jobs.add(job[1])
            else:
                refusal = " ".join(answer.stderr.split()) or "it gave no reason"
        if self._jobs:
            self._granted = len(self._jobs)
            self._had_jobs_at = time.monotonic()
        elif not patience or time.monotonic() - self._had_jobs_at > patience:
            raise InputError(
                "SLURM refuses the job ({said}). Change the settings in `slurm`; or, if your other "
                "jobs fill the site's limit, wait for one to end.",
                code="job_refused",
                field="slurm",
                said=refusal,
            )
        if refusal and not self._has_told_of_limit:
            self._has_told_of_limit = True
            log.warning(
                f"SLURM took {len(self._jobs)} of {self._wanted} jobs ({refusal}). Going on with "
                "those, and asking for more from time to time."
            )

    def close(self) -> None:
        self._held.close()


def _cluster(options: Mapping[str, Any], folder: Path) -> Any:
    """The user's own settings for dask-jobqueue come first, and ours follow them."""
    cluster_type = _internals.slurm_cluster_type()  # It loads those settings.

    def configured(name: str, earlier_name: str = "") -> Any:
        return dask.config.get(f"jobqueue.slurm.{name}", None) or dask.config.get(
            f"jobqueue.slurm.{earlier_name}", None
        )

    variables = worker_variables().items()
    return cluster_type(
        **options,
        processes=options["cores"],
        job_name="mrtpower",
        python=configured("python") or shlex.quote(sys.executable),
        security=_keys_in(Path(folder.name)),
        job_extra_directives=[
            *(configured("job-extra-directives", "job-extra") or ()),
            f'--chdir="{folder.parent}"',
            f"--output={folder.name}/%j.log",
        ],
        job_script_prologue=[
            *(configured("job-script-prologue", "env-extra") or ()),
            f"cd {shlex.quote(str(folder.parent))}",
            *(f"export {name}={shlex.quote(value)}" for name, value in variables),
        ],
        worker_extra_args=[
            *(configured("worker-extra-args", "extra") or ()),
            *("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
            *("--name", '"$SLURM_JOB_ID-$$"'),  # Every job has this script.
        ],
        scheduler_options=(configured("scheduler-options") or {})
        | {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


def _shared_folder() -> tempfile.TemporaryDirectory[str]:
    """For keys and logs. The nodes can see the working folder, but not this machine's /tmp."""
    try:
        return tempfile.TemporaryDirectory(
            prefix="mrtpower-jobs-", dir=Path.cwd(), ignore_cleanup_errors=True
        )
    except OSError as error:
        raise InputError(
            "`slurm` needs to write in the working folder ({cause}). Move to one of your own.",
            code="not_writable",
            cause=error.strerror,
        ) from None


def _keys_in(folder: Path) -> Security:
    """Without TLS, anyone on the cluster could run code through the scheduler.

    `folder` is relative, since dask-jobqueue does not quote a path that has spaces.
    """
    made = Security.temporary()
    (folder / "key.pem").write_text(made.tls_worker_key)
    (folder / "certificate.pem").write_text(made.tls_worker_cert)
    made.tls_worker_key = str(folder / "key.pem")
    made.tls_ca_file = made.tls_worker_cert = str(folder / "certificate.pem")
    return cast(Security, made)


def _slurm(*command: str) -> subprocess.CompletedProcess[str]:
    """A user's filters, such as SQUEUE_STATES, would hide our jobs from squeue and scancel."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("SQUEUE_", "SCANCEL_"))
    }
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


def _cancel(jobs: set[str]) -> None:
    if jobs:
        _slurm("scancel", *jobs)
