"""Jobs that hold unequal numbers of machines, without arrivals."""

from .problem import PROBLEM
