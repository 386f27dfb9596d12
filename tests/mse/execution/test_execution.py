"""Chunks, their stores, and the choice of back end."""

import contextlib
import itertools
import logging
import os
import shutil
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from isolation import DATA
from numpy.testing import assert_array_equal

from mse.assessment.estimator import Context
from mse.assessment.shortcut import Perfect
from mse.execution import chunks
from mse.execution.backend import Backend, usable_cpus
from mse.execution.chunks import Job, Runner
from mse.execution.stores import Checkpoint, InMemory
from operating_models.errors import InputError


@dataclass(frozen=True)
class Numbered:
    """Stands for a simulation. Each replicate's records are its own number."""

    fails_at: int = 0
    truth: None = None
    assessor: object = Perfect().prepare(Context(stock=None))
    years: int = 3

    def run(self, replicates):
        if self.fails_at in replicates:
            raise InputError("no answer")
        return {"ssb": np.outer(replicates, np.ones(self.years)), "ok": np.ones((len(replicates), self.years), bool)}


class Shuffling:
    """Stands for Ray's workers, and finishes chunks in any order."""

    def __init__(self, seed, backend):
        self.workers, self.running, self.random, self.most_jobs = backend.workers, [], np.random.default_rng(seed), 0

    def __len__(self):
        return len(self.running)

    def has_room(self):
        return len(self) < 2 * self.workers

    def share(self, simulation):
        return simulation

    def submit(self, *task):
        self.running.append(task)
        self.most_jobs = max(self.most_jobs, len({owner for owner, _, _ in self.running}))

    def next(self):
        owner, simulation, chunk = self.running.pop(self.random.integers(len(self)))
        try:
            return owner, chunk, simulation.run(chunk)
        except InputError as error:
            return owner, chunk, error

    def cancel(self):
        assert not self.running


@contextlib.contextmanager
def mock_ray(seed=0):
    """Yields the pools that were started."""
    pools = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunks, "local_ray", contextlib.nullcontext)
        patch.setattr(chunks, "Pool", lambda _, backend: pools.append(Shuffling(seed, backend)) or pools[-1])
        yield pools


@given(
    sizes=st.lists(st.tuples(st.integers(1, 500), st.integers(0, 900), st.integers(0, 300)), min_size=1, max_size=6),
    kind=st.sampled_from(["serial", "ray"]),
    seed=st.integers(0, 99),
)
def test_every_job_ends_once_with_its_own_replicates_and_a_failure_costs_no_other(sizes, kind, seed):
    jobs, counted = [Job(lambda at=at: Numbered(at), count) for count, at, _ in sizes], []
    for job, (_, _, held) in zip(jobs, sizes, strict=True):
        if held:
            job.store.add(range(held, held + 20), Numbered().run(range(held, held + 20)))
    backend = Backend(kind=kind, workers=3 if kind == "ray" else None)
    lacking = [{k for gap in job.store.missing(job.iterations) for k in gap} for job in jobs]
    with mock_ray(seed) as pools, Runner(backend, counted.append) as runner:
        ended = list(runner.run(jobs))
    assert sorted(map(id, ended)) == sorted(map(id, jobs)) and len(pools) <= 1
    assert sum(counted) == sum(map(len, lacking))
    for job, (count, at, _), lacked in zip(jobs, sizes, lacking, strict=True):
        assert (job.error is not None) == (at in lacked)
        if job.error is None:
            assert_array_equal(job.records()["ssb"][:, 0], np.arange(1, count + 1))
            assert job.computed == len(lacked)


def test_workers_take_chunks_of_several_jobs_at_once_and_ray_starts_once():
    with mock_ray() as pools, Runner(Backend(kind="ray", workers=4)) as runner:
        for _ in range(2):
            list(runner.run([Job(Numbered, 16) for _ in range(10)]))
    assert [pool.most_jobs for pool in pools] == [8]


@pytest.mark.parametrize(
    ("seconds", "iterations", "chosen"), [(0.05, 20, "serial"), (0.05, 1000, "serial"), (5, 1000, "ray")]
)
def test_auto_starts_ray_only_where_it_pays_and_says_which(monkeypatch, caplog, seconds, iterations, chosen):
    """User case 21. The clock is a mock, on which every chunk takes so many seconds."""
    monkeypatch.setattr(chunks.time, "process_time", itertools.count(step=seconds).__next__)
    with mock_ray() as pools, caplog.at_level(logging.INFO, "mse"):
        outcome = chunks.run(Numbered(), iterations, Backend(workers=2))
    assert (outcome.backend, len(pools)) == (chosen, chosen == "ray")
    assert caplog.text.count("Back end") == 1 and f"back end: {chosen}" in caplog.text.lower()
    assert_array_equal(outcome.records["ssb"][:, 0], np.arange(1, iterations + 1))


def test_the_cpus_of_a_slurm_allocation_are_respected(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    assert Backend().worker_count() == 3
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "128")
    assert usable_cpus() == 64


@pytest.mark.parametrize("address", ["head", "ray://head:10001", "head:0", "head:70000", "auto", "-x:1"])
def test_an_address_must_be_a_host_and_a_port(address):
    with pytest.raises(InputError, match="HOST:PORT"):
        Backend(address=address)


def test_missing_replicates_are_never_filled_in():
    store = InMemory()
    store.add(range(3, 9), Numbered().run(range(3, 9)))
    assert store.missing(10) == [range(1, 3), range(9, 11)] and store.missing(1) == [range(1, 2)]
    with pytest.raises(LookupError):
        store.records(8)


@pytest.mark.parametrize("harm", ["cut", "flip", "foreign", "renamed", "pickle"])
def test_a_damaged_or_foreign_chunk_is_never_used(tmp_path, harm):
    for name in ("ours", "theirs"):
        for chunk in (range(1, 41), range(41, 81)):
            Checkpoint(tmp_path, name, "1").add(chunk, Numbered().run(chunk))
    first, second = sorted((tmp_path / "ours-1").iterdir())
    content = bytearray(second.read_bytes())
    content[500] ^= 1
    if harm == "pickle":
        with np.load(second) as arrays:
            np.savez(second, **{**arrays, "ssb": np.array([{}])})
    else:
        others = {"foreign": (tmp_path / "theirs-1" / second.name).read_bytes(), "renamed": first.read_bytes()}
        second.write_bytes(({"cut": second.read_bytes()[:700], "flip": content} | others)[harm])
    assert Checkpoint(tmp_path, "ours", "1").missing(80) == [range(41, 81)]


@pytest.mark.parametrize(("years", "computed"), [(3, 2), (4, 8)])
def test_a_checkpoint_of_format_1_opens_and_is_used_only_if_its_numbers_still_hold(tmp_path, years, computed):
    shutil.copytree(DATA / "checkpoint_format_1", tmp_path, dirs_exist_ok=True)
    with Runner(Backend(kind="serial")) as runner:
        (job,) = runner.run([Job(lambda: Numbered(years=years), 8, Checkpoint(tmp_path, "run", "later"))])
    assert job.computed == computed
    assert_array_equal(job.records()["ssb"], Numbered(years=years).run(range(1, 9))["ssb"])
    assert Checkpoint(tmp_path, "run", "first").missing(6) == []
