"""The command group, and the one place where a failure becomes a message and an exit status.

Each command imports what it needs when it runs, so that `--help` loads neither JAX nor matplotlib.
"""

from __future__ import annotations

import atexit
import gc
import os
import sys
from collections.abc import Sequence

import click

from ..sweep.devices import own_this_process
from ..sweep.schema import InputError, notice
from .demo import demo
from .fitting import fit
from .output import Exit
from .pictures import explore, plot
from .planning import plan
from .program_cache import keep_compiled_programs
from .result_commands import boundary, query
from .simulating import simulate
from .solving import solve
from .store_commands import info, sweep, verify


@click.group(
    commands=[demo, fit, solve, sweep, info, verify, query, plot, boundary, simulate, plan, explore],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="makespan", message="makespan %(version)s")
def makespan() -> None:
    """Which of two linked queues should get the machines, to empty the system soonest?

    Identical machines serve two queues. A job that leaves Q1 creates k jobs in Q2 with chance p. A rate
    is one over the mean time. Exponential times are solved exactly, and others by simulation.

    \b
    Example:
      makespan sweep --mu1 1:10:512 --p 0:1:512 --k 1,2,4 --m 3,8 -o out.zarr
      makespan plot out.zarr --x p --y mu1 --col k --row m -o phases.png
    """


def _fail(message: object, status: Exit) -> int:
    notice(f"makespan: {' '.join(str(message).split())}")
    return int(status)


def _run(arguments: Sequence[str]) -> int:
    try:
        with makespan.make_context("makespan", [*arguments] or ["--help"]) as context:
            makespan.invoke(context)
    except click.exceptions.Exit as done:
        return int(done.exit_code)
    finally:
        sys.stdout.flush()
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status.

    Args:
        arguments: What follows `makespan`. By default, those of this process.

    Example:
        >>> from makespan.cli import main
        >>> main("solve --mu1 2 --p 0.1 --k 2 --m 3".split())
        Q2 priority is optimal in every state.
        ...
        0
    """
    if "jax" not in sys.modules:  # or else another program is hosting this one
        keep_compiled_programs()
        own_this_process()
        if arguments is None:
            # Or Python would search all of JAX's objects for garbage as it ends: a fifth of a short command.
            atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a terminal that lacks a character must not end the run
            stream.reconfigure(errors="backslashreplace")
    try:
        return _run(sys.argv[1:] if arguments is None else arguments)
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "makespan"
        return _fail(f"{error.format_message()} (see {command} --help)", Exit.BAD_INPUT)
    except InputError as error:
        return _fail(error, Exit.BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted. A sweep resumes when you run the same command again", Exit.INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more on exit
        return 0
    except OSError as error:
        return _fail(f"{error.strerror}: {error.filename}" if error.filename else error, Exit.FAILED)
    except MemoryError:
        return _fail("out of memory: make the request smaller", Exit.FAILED)
