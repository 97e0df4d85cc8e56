"""`verify`: is a store intact, does it obey the theory, and does a second method agree with it?"""

from __future__ import annotations

from collections.abc import Mapping

from ...sweep.inputs import parse_whole
from ...sweep.running import Job, Options, run_blocks
from ...sweep.schema import DamagedStoreError, InputError, Location
from ...sweep.store import METHOD, Folder, Store
from .report import Report
from .results import check_results


def _find_damage(store: Store) -> tuple[list[str], list[int], list[int]]:
    """The faults, the blocks that they are in, and the sound blocks."""
    faults, damaged, sound, finished = store.layout_faults(), list[int](), list[int](), store.was_completed()
    for block in range(len(store.plan)):
        found = store.block_faults(block)
        if found is None and finished:
            found = [store.lost_status(block)]
        if found is not None:
            faults += found
            (damaged if found else sound).append(block)
    return [*map(str, faults)], damaged, sound


def verify(
    store: Location,
    *,
    repair: bool = False,
    sample: int = 20,
    seed: int | None = None,
    device: str = "auto",
    storage_options: Mapping[str, object] | None = None,
) -> Report:
    """Check every chunk, check every result against the theory, and re-solve a random `sample`.

    Blocks that have not run yet are counted, and are no fault. The report's `ok` is the verdict, and its
    `damage`, `repaired` and `wrong` hold one sentence for each fault.

    Args:
        store: A folder or an `s3://` URL.
        repair: Recompute what is damaged.
        sample: How many instances to re-solve by a second method.
        seed: Fixes the sample, which is otherwise new each time.
        device: "auto", "cpu" or "gpu".
        storage_options: Passed to s3fs.
    """
    sample = parse_whole("sample", sample, 0, 100_000)
    seed = None if seed is None else parse_whole("seed", seed, 0, 2**53)
    opened = Store(Folder(store, storage_options))
    faults, damaged, sound = _find_damage(opened)
    report = Report(
        blocks=len(opened.plan), not_run=len(opened.plan) - len(damaged) - len(sound), damage=faults
    )
    try:
        spec = opened.spec
    except DamagedStoreError:  # without its coordinates, nothing more can be checked or repaired
        if repair:
            raise
        return report
    if repair and faults:
        if opened.attributes["method"] != METHOD:
            raise InputError(f"{store} was solved by another method: sweep again into a new store")
        opened.mend_layout(spec)
        run_blocks(Job(spec, opened.plan, opened), damaged, Options(device=device))
        opened.mark_if_complete()
        report.damage, _, sound = _find_damage(opened)
        report.repaired = [fault for fault in faults if fault not in report.damage]
    check_results(opened, sound, sample, seed, report)
    return report
