"""Send the jobs of a sweep out through Hydra's submitit launcher."""

import contextlib
import functools
import importlib.util
import logging
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any
from unittest.mock import patch

from hydra import compose, initialize
from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mse.report.stored import refuse_link
from operating_models.errors import InputError, require

log = logging.getLogger(__name__)
LaunchedJob = Callable[[], str | None]
"""A job. It returns its error."""
MOST_IN_AN_ARRAY = 1000  # jobs. Slurm's MaxArraySize is 1001 by default
_DEFAULTS = {"hydra.launcher.name": "fishmse", "hydra.launcher.cpus_per_task": "1"}
_REQUEUE = {"hydra.launcher.max_num_timeout": "20"}  # Submitit would give up at the first time limit


@contextlib.contextmanager
def _configured(given: dict[str, str]) -> Iterator[DictConfig]:
    """Hydra's own configuration, with the launcher's settings."""
    name = given["hydra/launcher"]
    require(importlib.util.find_spec("submitit"), "The launcher is not installed. Run: pip install 'fishmse[slurm]'")
    settings = _DEFAULTS | (_REQUEUE if name == "submitit_slurm" else {}) | given
    overrides = [f"{'++' * ('.additional_parameters' in key)}{key}={value}" for key, value in settings.items()]
    with initialize(config_path=None, version_base="1.3"):
        try:
            config = compose(
                None, [*overrides, "hydra.output_subdir=null", "hydra/job_logging=none"], return_hydra_config=True
            )
        except (HydraException, OmegaConfBaseException) as error:
            raise InputError(
                f"{str(error).splitlines()[0].rstrip('.')}. The launcher's keys include hydra.launcher.partition, "
                "timeout_min, cpus_per_task and mem_gb."
            ) from None
        yield config


def check(given: dict[str, str]) -> None:
    """Refuse a launcher that cannot work."""
    with _configured(given):
        slurm = given["hydra/launcher"] == "submitit_slurm"
        require(shutil.which("sbatch") or not slurm, "sbatch is not found. Run this on a login node of the cluster.")


def run_jobs(given: dict[str, str], jobs: Sequence[LaunchedJob], out: Path) -> list[str | None]:
    """Run the jobs, one array after another, and wait for all of them. Returns each one's error, or None."""
    size = _array_size() if given["hydra/launcher"] == "submitit_slurm" else MOST_IN_AN_ARRAY
    arrays = [jobs[first : first + size] for first in range(0, len(jobs), size)]
    return [error for array in arrays for error in _run_array(given, array, out)]


def _array_size() -> int:
    """The most jobs to send at once."""
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        settings = subprocess.run(["scontrol", "show", "config"], capture_output=True, timeout=60, check=True).stdout
        if limit := re.search(rb"^MaxArraySize\s*=\s*(\d+)", settings, re.MULTILINE):
            return max(min(int(limit[1]), MOST_IN_AN_ARRAY), 1)
    return MOST_IN_AN_ARRAY


def _run_array(given: dict[str, str], jobs: Sequence[LaunchedJob], out: Path) -> list[str | None]:
    refuse_link(out / "launcher")
    (out / "launcher").mkdir(exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="", dir=out.absolute() / "launcher"))
    log.info("Sending %d jobs to %s. Their logs are in %s.", len(jobs), given["hydra/launcher"], folder)
    with _configured(given) as config, _submitted() as submitted:
        OmegaConf.set_readonly(config.hydra, False)
        config.hydra.sweep.dir = str(folder).replace("${", r"\${")
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=HydraContext(GlobalHydra.instance().config_loader(), Callbacks()),
            task_function=functools.partial(_run, jobs),
            config=config,
        )
        try:
            try:
                launcher.launch([[f"+job={number}"] for number in range(len(jobs))], initial_job_idx=0)
            except Exception as error:
                require(submitted, f"The jobs were not accepted: {str(error).strip()}")
            return [_error_of(job) for job in submitted]
        except KeyboardInterrupt:
            for job in submitted:
                job.cancel(check=False)
            raise
        finally:
            for transport in folder.rglob("*.pkl"):
                transport.unlink()


@contextlib.contextmanager
def _submitted() -> Iterator[list[Any]]:
    """Catches the jobs that the launcher submits. It keeps them to itself, and stops waiting at the first failure."""
    import submitit

    jobs, submit = list[Any](), submitit.AutoExecutor.map_array

    def remember(*arguments: Any) -> list[Any]:
        jobs.extend(submit(*arguments))
        return jobs

    with patch.object(submitit.AutoExecutor, "map_array", remember):
        yield jobs


def _run(jobs: Sequence[LaunchedJob], config: DictConfig) -> str | None:
    GlobalHydra.instance().clear()  # the launcher restores the sender's, and our own composition needs the place
    return jobs[config.job]()


def _error_of(job: Any) -> str | None:
    try:
        error: str | None = job.results()[0].return_value
    except Exception:
        return f"Job {job.job_id} ended without a result, perhaps out of time or memory. See {job.paths.stderr}."
    return error
