"""Room on Python's stack of frames, without which the tests spend a twentieth of their time asking for it.

CPython 3.11 keeps frames in chunks of 16 kB, and gives a chunk back to the system as soon as it is empty. JAX
and matplotlib call so deeply that they cross from one chunk to the next thousands of times a second.
"""

import threading
from functools import wraps

import pytest

SLOTS = 2**16  # a chunk's size is rounded up to a power of two, so this leaves as many again to spare


def with_room(method):
    """It runs under one very large frame, whose chunk then holds every frame above it."""

    @wraps(method)
    def call(self):
        return method(self)

    call.__code__ = call.__code__.replace(co_stacksize=SLOTS)
    return call


def install():
    pytest.Function.setup = with_room(pytest.Function.setup)
    pytest.Function.runtest = with_room(pytest.Function.runtest)
    threading.Thread.run = with_room(threading.Thread.run)
