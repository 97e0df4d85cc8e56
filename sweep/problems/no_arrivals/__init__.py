"""The paper's problem without arrivals."""

from .problem import PROBLEM
