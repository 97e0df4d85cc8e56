"""Applies the table of problems, and names none of them."""

from .applying import cost_of, deciding_gaps, gpu_work, problems_of, seconds_each, solve_into
from .limits import first_past_limit, within_limits
