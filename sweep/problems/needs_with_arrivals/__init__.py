"""Jobs that need several machines, with arrivals."""

from .problem import PROBLEM
