"""One folder for each problem: whom it serves, its limits, cost, batches, maps and second method."""

from . import arrivals, deadlines, needs, needs_with_arrivals, no_arrivals, simulated, unstable

# In the order in which they are solved.
PROBLEMS = [
    no_arrivals.PROBLEM,
    needs.PROBLEM,
    arrivals.PROBLEM,
    needs_with_arrivals.PROBLEM,
    unstable.PROBLEM,
    deadlines.PROBLEM,
    simulated.PROBLEM,
]
