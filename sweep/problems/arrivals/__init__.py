"""The paper's problem with arrivals."""

from .problem import PROBLEM
