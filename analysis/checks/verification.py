"""`verify`: is a store intact, does it obey the theory, and does a second method agree with it?"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ...sweep.inputs import parse_whole
from ...sweep.running import Job, Options, run_blocks
from ...sweep.schema import DamagedStoreError, InputError, Location
from ...sweep.store import METHOD, Store, layout_faults, mend_layout, open_folder, writable
from .report import Report
from .results import check_results


class _Survey(NamedTuple):
    faults: list[str]
    damaged_blocks: list[int]
    sound_blocks: list[int]


def _survey(store: Store) -> _Survey:
    survey = _Survey([str(fault) for fault in layout_faults(store)], [], [])
    for block in range(len(store.plan)):
        faults = store.block_faults(block)
        if faults:
            survey.faults.extend(map(str, faults))
            survey.damaged_blocks.append(block)
        elif faults is not None:
            survey.sound_blocks.append(block)
    return survey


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
        store: A folder, a zip file or an `s3://` URL.
        repair: Recompute what is damaged.
        sample: How many instances to re-solve by a second method.
        seed: Fixes the sample, which is otherwise new each time.
        device: "auto", "cpu" or "gpu".
        storage_options: Passed to s3fs.
    """
    sample = parse_whole("sample", sample, 0, 100_000)
    seed = None if seed is None else parse_whole("seed", seed, 0, 2**53)
    opened = Store(open_folder(store, storage_options))
    faults, damaged, sound = _survey(opened)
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
        writable(opened.folder)
        if opened.attributes["method"] != METHOD:
            raise InputError(f"{store} was solved by another method: sweep again into a new store")
        mend_layout(opened, spec)
        run_blocks(Job(spec, opened.plan, opened), damaged, Options(device=device))
        opened.mark_if_complete()
        report.damage, _, sound = _survey(opened)
        report.repaired = [fault for fault in faults if fault not in report.damage]
    check_results(opened, sound, sample, seed, report)
    return report
