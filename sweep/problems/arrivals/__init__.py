"""The paper's problem with arrivals."""

from .batches import MOST
from .problem import PROBLEM
