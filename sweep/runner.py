"""`run`: from a request to a dataset. Everything is checked before any file is touched."""

import re
import shutil
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from math import ceil, prod
from typing import Any

import psutil
import xarray as xr
from tqdm import tqdm

from .axes import parse_whole
from .blocks import LARGEST_BLOCK, Plan, default_block_size, plan_blocks
from .creation import existing_store, prepare_store
from .devices import device_name, local_devices, thread_count
from .errors import InputError, shown
from .estimates import Estimate, estimate, seconds_per_instance
from .executors import run_locally, run_on_cluster
from .folder import Folder, Location
from .parameters import ARRIVALS, by_plain_name
from .points import points_spec
from .provenance import attributes_of
from .reading import as_dataset, lazy_dataset
from .reuse import OldResults
from .spec import Spec, grid_spec
from .toml_spec import read_toml
from .variables import BYTES_PER_INSTANCE, empty_results
from .work import Job, Tally

_MOST_BLOCKS = 10**6


@dataclass(frozen=True)
class Options:
    """How to run a specification. None of this changes a result."""

    store: Location | None = None
    overwrite: bool = False
    reuse: Location | None = None
    part: str | None = None
    device: str = "auto"
    client: Any = None
    block_size: Any = None
    storage_options: Mapping[str, Any] | None = None
    progress: bool = True


def build_spec(toml: Location | None, points: Any, parameters: Mapping[str, Any]) -> Spec:
    given = by_plain_name(parameters)
    if toml is not None:
        replaced = ARRIVALS if any(name in given for name in ARRIVALS) else ()
        given = {name: value for name, value in read_toml(toml).items() if name not in replaced} | given
    return grid_spec(given) if points is None else points_spec(points, given)


def _share(part: str | None) -> slice:
    """Every Nth block. Parts may be counted from 0 or from 1, as job arrays are."""
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", "1/1" if part is None else str(part))
    if not match or not 0 <= int(match[1]) <= int(match[2]) > 0:
        raise InputError(f"part must be I/N with I from 1 to N, such as 3/8, not {shown(part)}")
    return slice((int(match[1]) - 1) % int(match[2]), None, int(match[2]))


def _plan(spec: Spec, options: Options, threads: int | None = None) -> Plan:
    """`threads` is for results in memory. A store's plan does not depend on the machine."""
    if options.block_size is not None:
        size = parse_whole("block_size", options.block_size, 1, 8 * LARGEST_BLOCK)
    else:
        size = default_block_size(spec.count, seconds_per_instance(spec))
        if threads:  # with no files to pay for, finer blocks keep every thread busy to the end
            size = min(size, max(size // 8, ceil(spec.count / (2 * threads))))
    plan = plan_blocks(spec.shape, size)
    if len(plan) > _MOST_BLOCKS:
        raise InputError(
            f"that makes {len(plan):,} blocks, past the limit of {_MOST_BLOCKS:,}: raise block_size"
        )
    return plan


def _check(options: Options) -> tuple[Folder | None, OldResults | None]:
    _share(options.part)
    if options.part is not None and options.overwrite:
        raise InputError(
            "overwrite with part would let each part delete the others' work: overwrite once, first"
        )
    old = None if options.reuse is None else OldResults(Folder(options.reuse, options.storage_options))
    if options.store is None:
        return None, old
    folder = Folder(options.store, options.storage_options)
    if old and f"{folder.address}/".startswith(f"{old.store.folder.address}/"):
        raise InputError("the store to reuse is never changed: write to a different one")
    return folder, old


def _check_in_memory(spec: Spec, options: Options) -> None:
    if options.part is not None or options.client is not None:
        raise InputError("part and client need a store that every process writes to: give store")
    needed, free = spec.count * BYTES_PER_INSTANCE, psutil.virtual_memory().available
    if needed > 0.8 * free:
        raise InputError(
            f"{spec.count:,} instances need {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB "
            "is free: give store, to stream them to disk"
        )


def dry_run(spec: Spec, options: Options) -> Estimate:
    folder, _ = _check(options)
    threads = thread_count(local_devices(options.device))
    store = folder and existing_store(folder, attributes_of(spec, ""), options.overwrite)
    return estimate(spec, store.plan if store and not options.overwrite else _plan(spec, options), threads)


def run_blocks(job: Job, blocks: Sequence[int], options: Options) -> Tally:
    if options.client is None:
        tallies = run_locally(job, blocks, local_devices(options.device))
    else:
        tallies = run_on_cluster(job, blocks, options.client, options.device)
    count = (
        job.spec.count if len(blocks) == len(job.plan) else sum(prod(job.plan.block_shape(b)) for b in blocks)
    )
    hidden = None if options.progress else True  # None shows the bar only on a terminal
    width, height = shutil.get_terminal_size()  # tqdm draws nothing on a terminal that reports no size
    total = Tally()
    with (
        closing(tallies),
        tqdm(
            total=count, unit="", unit_scale=True, disable=hidden, leave=False, ncols=width - 1, nrows=height
        ) as bar,
    ):
        for tally in tallies:
            total = Tally(*map(sum, zip(total, tally, strict=True)))
            bar.update(sum(tally))
    return total


def execute(spec: Spec, options: Options) -> tuple[xr.Dataset, Tally]:
    folder, old = _check(options)
    if folder is None:
        _check_in_memory(spec, options)
    # With a cluster, the devices are the workers' own.
    devices = local_devices(options.device if options.client is None else "cpu")
    name = device_name(devices) if options.client is None else f"dask workers ({options.device})"
    plan, attributes = (
        _plan(spec, options, None if folder else thread_count(devices)),
        attributes_of(spec, name),
    )
    if folder is None:
        results = empty_results(spec.count)
        tally = run_blocks(Job(spec, plan, results, old), range(len(plan)), options)
        return as_dataset(
            spec, {name: x.reshape(spec.shape) for name, x in results.items()}, attributes
        ), tally
    store = prepare_store(folder, spec, plan, attributes, options.overwrite)
    tally = run_blocks(
        Job(spec, store.plan, store, old), range(len(store.plan))[_share(options.part)], options
    )
    store.mark_if_complete()
    return lazy_dataset(store), tally


def run(
    spec: Location | None = None,
    *,
    points: Any = None,
    store: Location | None = None,
    overwrite: bool = False,
    reuse: Location | None = None,
    part: str | None = None,
    device: str = "auto",
    client: Any = None,
    block_size: int | None = None,
    storage_options: Mapping[str, Any] | None = None,
    progress: bool = True,
    **parameters: Any,
) -> xr.Dataset:
    """Solve a grid or a table of instances.

    Args:
        spec: a TOML file of parameters. Keywords override it.
        points: a CSV, TSV or xlsx file, or a DataFrame, with one instance to a row.
        store: a folder or `s3://` URL to stream into, or to resume. Without it, results stay in memory.
        overwrite: replace the makespan store that is already there.
        reuse: an older store, from which matching points are copied.
        part: "I/N", to run one of N disjoint shares.
        device: "auto", "cpu" or "gpu".
        client: a `dask.distributed.Client`, whose workers solve and write the blocks.
        block_size: the most instances in a block of a new store.
        storage_options: passed to s3fs.
        progress: show a bar, if standard error is a terminal.
        **parameters: `mu1`, `mu2`, `p`, `k`, `m`, `lam` or `load`, `n1` and `n2`, each a number or an
            axis, and `tol`.

    Raises:
        InputError: the request is wrong or past a limit.
    """
    options = Options(store, overwrite, reuse, part, device, client, block_size, storage_options, progress)
    return execute(build_spec(spec, points, parameters), options)[0]
