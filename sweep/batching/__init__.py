"""Instances into batches and back, for any kernel."""

from .kinds import Serves, by_kind, positions_of, sample_of
from .overview import Overview, once_per_sweep, spread_out
from .packing import fill, solve_systems, systems_among
from .sizes import on_ladder, rounded_down, rounded_up
from .solver import Batch, Solver, StoppedError, program_of, stop_event, stopped_by
from .tuning import CPU, GPU, BatchShape, Kernel, Share, Tuning
