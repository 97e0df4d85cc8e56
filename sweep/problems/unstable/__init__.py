"""Work arrives too fast, or a job does not fit."""

from .problem import PROBLEM
