"""`run`: from a request to a dataset. Everything is checked before any file is touched."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
import xarray as xr

from ..inputs import build_spec
from ..schema import Axis, Location, Number, Spec, any_spelling, empty_results, notice, parameters_among
from ..solving import Mix, device_name, local_devices, progress_line, seconds_each, solver_for, thread_count
from ..store import OldResults, Record, as_dataset, attributes_of, lazy_dataset, prepare_store
from .cluster import run_on_cluster
from .estimates import Estimate, affordable_threads, estimate
from .local import run_locally
from .options import Options, check_in_memory, open_folders, plan_for
from .resuming import store_to_use
from .work import Job, Tally

if TYPE_CHECKING:
    from jax import Device


class Outcome(NamedTuple):
    dataset: xr.Dataset
    tally: Tally
    device: str


def _devices(mix: Mix, options: Options) -> list[Device]:
    return local_devices(options.device, seconds_each(mix) * mix.spec.count)


def dry_run(spec: Spec, options: Options, started_at: float) -> Estimate:
    folder, _ = open_folders(options)
    store, _ = store_to_use(folder, spec, options.overwrite) if folder else (None, spec)
    mix = Mix(spec)
    plan = store.plan if store and not options.overwrite else plan_for(mix, options)
    devices = _devices(mix, options)
    threads = thread_count(devices, options.most_threads())
    return estimate(solver_for(mix, devices[0]), plan, threads, started_at)


def run_pieces(job: Job, pieces: Sequence[int], mix: Mix, options: Options) -> Tally:
    if options.client is None:
        devices = _devices(mix, options)
        threads = affordable_threads(job.plan, thread_count(devices, options.most_threads()))
        tallies = run_locally(job, pieces, mix, devices, threads, threading.Event())
    else:
        tallies = run_on_cluster(job, pieces, mix, options.client, options.device)
    count = job.spec.count
    if len(pieces) < len(job.plan.all_pieces):
        count = sum(map(job.plan.instances_in, pieces))
    total = Tally()
    with closing(tallies), progress_line("solving", count, options.progress) as advance:
        for tally in tallies:
            total = total.plus(tally)
            advance(sum(tally))
    return total


def _in_memory(spec: Spec, options: Options, old: OldResults | None) -> Outcome:
    check_in_memory(spec, options)
    mix = Mix(spec)
    devices = _devices(mix, options)
    plan = plan_for(mix, options, thread_count(devices, options.most_threads()))
    results = empty_results(spec.variables, spec.count)
    tally = run_pieces(Job(spec, plan, results, old), range(len(plan)), mix, options)
    arrays = {name: values.reshape(spec.shape) for name, values in results.items()}
    device = device_name(devices)
    return Outcome(as_dataset(spec, arrays, attributes_of(spec, device)), tally, device)


def execute(spec: Spec, options: Options) -> Outcome:
    folder, old = open_folders(options)
    existing, spec = store_to_use(folder, spec, options.overwrite) if folder else (None, spec)
    if old and (missing := old.lacks(spec.variables)):
        notice(f"{old.store.folder.name} has no {missing[0]}, so nothing is reused from it.")
        old = None
    if folder is None:
        return _in_memory(spec, options, old)
    mix = Mix(spec)
    if options.client is None:
        device = device_name(_devices(mix, options))
    else:
        device = f"dask workers ({options.device})"
    plan = plan_for(mix, options)
    record = Record(attributes_of(spec, device), plan.chunks, plan.pieces)
    store = prepare_store(folder, existing, spec, record, options.overwrite)
    pieces = store.plan.all_pieces[options.share()]
    tally = run_pieces(Job(spec, store.plan, store, old), pieces, mix, options)
    store.mark_if_complete()
    return Outcome(lazy_dataset(store), tally, device)


@any_spelling()
def run(
    spec: Location | None = None,
    *,
    mu1: Axis | None = None,
    mu2: Axis | None = None,
    p: Axis | None = None,
    k: Axis | None = None,
    m: Axis | None = None,
    need1: Axis | None = None,
    need2: Axis | None = None,
    n1: Axis | None = None,
    n2: Axis | None = None,
    lam: Axis | None = None,
    load: Axis | None = None,
    deadline: Axis | None = None,
    confidence: Axis | None = None,
    tol: Number | None = None,
    points: Location | pd.DataFrame | None = None,
    store: Location | None = None,
    overwrite: bool = False,
    reuse: Location | None = None,
    part: str | None = None,
    device: str = "auto",
    threads: int | None = None,
    client: Any = None,
    block_size: int | None = None,
    storage_options: Mapping[str, object] | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Solve a grid or a table of instances.

    Each parameter is a number or an axis: a list, an array, or text such as "1,2,4", "2..8", "0:1:201" or
    "0.1:10:50:log". `mu1`, `p`, `k` and `m` are required, from a keyword, `spec` or `points`.

    Args:
        spec: A TOML file of parameters. Keywords override it.
        mu1: Service rate in Q1, in jobs per unit of time.
        mu2: Service rate in Q2, in jobs per unit of time. Default 1.
        p: Chance that a Q1 job feeds Q2.
        k: Q2 jobs that a Q1 job creates.
        m: Machines.
        need1: Machines that a Q1 job holds while it is served. Default 1.
        need2: Machines that a Q2 job holds while it is served. Default 1.
        n1: Jobs in Q1 at the start. Default 20.
        n2: Jobs in Q2 at the start. Default 20.
        lam: Arrival rate, in jobs per unit of time. Default 0.
        load: Load that arrivals cause, in shares of the machines' capacity. Give it in place of lam.
        deadline: Time by which to be empty, in the rates' unit of time.
        confidence: Chance of being empty in time.
        tol: Relative error to reach with arrivals. Default 1e-08.
        points: A CSV, TSV or xlsx file, or a DataFrame, with one instance to a row.
        store: A folder or `s3://` URL to stream into, or to resume. Without it, results stay in memory.
        overwrite: Replace the makespan store that is already there.
        reuse: An older store, from which matching points are copied.
        part: "I/N", to run one of N disjoint shares.
        device: "auto", "cpu" or "gpu".
        threads: The most threads that solve. By default, one for each core that this process may use.
        client: A `dask.distributed.Client`, whose workers solve and write the blocks.
        block_size: The most instances in a block of a new store.
        storage_options: Passed to s3fs.
        progress: Show a bar, if standard error is a terminal.

    Raises:
        InputError: The request is wrong or past a limit.
    """
    request = build_spec(spec, points, parameters_among(locals()))
    options = Options(
        store, overwrite, reuse, part, device, client, block_size, storage_options, progress, threads
    )
    return execute(request, options).dataset
