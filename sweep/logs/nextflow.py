"""A Nextflow trace. Its columns are configurable, and none of them names a parent."""

import numpy as np

from ..schema import InputError
from .columns import Columns
from .jobs import Jobs, counted_once
from .times import between, durations

_RAW_UNIT = 1e-3
_FIELDS = "trace.fields = 'hash,name,status,attempt,cpus,realtime'"


def is_nextflow(columns: Columns) -> bool:
    return bool(columns.first_of("taskid", "hash", "realtime", "nativeid", "complete"))


def read_nextflow(columns: Columns) -> Jobs:
    source = columns.table.source
    if not (name := columns.first_of("process", "name")):
        raise InputError(f"{source} is a Nextflow trace with no names: run the pipeline with {_FIELDS}")
    if "realtime" in columns:
        seconds = durations(columns, "realtime", _RAW_UNIT)
    elif "start" in columns and "complete" in columns:
        seconds = between(columns, "start", "complete", _RAW_UNIT)
    else:
        raise InputError(
            f"{source} is a Nextflow trace with no realtime, and duration includes the wait in the queue: "
            f"run the pipeline with {_FIELDS}"
        )
    stages, outcomes = (
        columns.stages(name, lambda text: text.partition("(")[0].rstrip()),
        columns.outcomes("status"),
    )
    if (attempts := columns.numbers("attempt")) is not None and "status" in columns:
        counts = (~(attempts > 1) | columns.mapped("status", "CACHED".__eq__)).astype(np.int64)
    else:
        counts = counted_once(
            outcomes, np.asarray(columns[columns.first_of("name", "tag") or name]), stages.codes
        )
    hashes = np.asarray(columns["hash"]) if "hash" in columns and len(columns["hash"]) else None
    return Jobs(stages, seconds, outcomes, counts, columns.numbers("cpus"), fingerprints=hashes)
