"""The simulated system as one would write it without us: in numba, and in SimPy. Times are lognormal."""

import math
import random

import numba
import numpy as np
import simpy

SIGMA = math.sqrt(math.log(2))  # a cv of 1


@numba.njit
def _seed_numba(number):
    np.random.seed(number)  # compiled code has a generator of its own


def seed(number):
    _seed_numba(number)
    random.seed(number)


@numba.njit
def _time(rate):
    return np.random.lognormal(-(SIGMA**2) / 2, SIGMA) / rate


@numba.njit
def uninterrupted(runs, first, mu1, p, k, m, n1, n2, lam):
    makespans, ends, queues = np.empty(runs), np.empty(m), np.empty(m, np.int64)
    for run in range(runs):
        waiting1, waiting2, busy, now = n1, n2, 0, 0.0
        arrival = np.random.exponential(1 / lam) if lam else np.inf
        while waiting1 + waiting2 + busy:
            while busy < m and waiting1 + waiting2:
                in_q1 = waiting1 > 0 and (first == 0 or waiting2 == 0)
                ends[busy], queues[busy] = now + _time(mu1 if in_q1 else 1.0), in_q1
                waiting1, waiting2, busy = waiting1 - in_q1, waiting2 - (not in_q1), busy + 1
            soonest = 0
            for machine in range(1, busy):
                if ends[machine] < ends[soonest]:
                    soonest = machine
            if arrival < ends[soonest]:
                now, waiting1, arrival = arrival, waiting1 + 1, arrival + np.random.exponential(1 / lam)
                continue
            now, busy = ends[soonest], busy - 1
            if queues[soonest] and np.random.random() < p:
                waiting2 += k
            ends[soonest], queues[soonest] = ends[busy], queues[busy]
        makespans[run] = now
    return makespans


@numba.njit
def interrupted(runs, first, mu1, p, k, m, n1, n2, lam):
    """Without arrivals. Each queue keeps the work that is left of its started jobs, in order."""
    makespans, left = np.empty(runs), np.empty((2, m))
    jobs, started, served = np.zeros(2, np.int64), np.zeros(2, np.int64), np.zeros(2, np.int64)
    for run in range(runs):
        jobs[0], jobs[1], now = n1, n2, 0.0
        while jobs[0] + jobs[1]:
            served[first] = min(jobs[first], m)
            served[1 - first] = min(jobs[1 - first], m - served[first])
            step, ending, place = np.inf, 0, 0
            for queue in range(2):
                while started[queue] < served[queue]:
                    left[queue, started[queue]] = _time(1.0 if queue else mu1)
                    started[queue] += 1
                for job in range(served[queue]):
                    if left[queue, job] < step:
                        step, ending, place = left[queue, job], queue, job
            for queue in range(2):
                for job in range(served[queue]):
                    left[queue, job] -= step
            now, jobs[ending], started[ending] = now + step, jobs[ending] - 1, started[ending] - 1
            for job in range(place, started[ending]):
                left[ending, job] = left[ending, job + 1]
            if ending == 0 and np.random.random() < p:
                jobs[1] += k
        makespans[run] = now
    return makespans


def _simpy_run(first, mu1, p, k, m, n1, n2):
    world = simpy.Environment()
    machines = simpy.PriorityResource(world, m)

    def job(queue):
        with machines.request(priority=queue != first) as request:
            yield request
            yield world.timeout(random.lognormvariate(-(SIGMA**2) / 2, SIGMA) / (1 if queue else mu1))
            for _ in range(k if queue == 0 and random.random() < p else 0):
                world.process(job(1))

    for queue in (first, 1 - first):
        for _ in range((n1, n2)[queue]):
            world.process(job(queue))
    world.run()
    return world.now


def in_simpy(runs, first, mu1, p, k, m, n1, n2, lam):
    """Without arrivals or interruptions."""
    return np.array([_simpy_run(first, mu1, p, k, m, n1, n2) for _ in range(runs)])
