"""Choosing, checking and giving up a GPU, with cards that are the CPU in disguise and fail on demand."""

from dataclasses import dataclass, field
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest
from distributed import Client
from helpers import assert_same_bits, files_of, local_cluster
from makespan import analysis
from makespan.sweep import devices, open_sweep, run, simulate
from makespan.sweep.batching import Overview, Solver, tuning
from makespan.sweep.devices import choosing as finding
from makespan.sweep.inputs import build_spec
from makespan.sweep.running import choosing, timing
from makespan.sweep.running.timing import Timing

# Its two values of k take a program each, one after the other.
GRID = {"mu1": "1:8:10", "p": "0:1:20", "k": [3, 12], "m": 4, "n1": 3, "n2": 2}
FLAGS = " ".join(f"--{name}={str(value).strip('[]').replace(' ', '')}" for name, value in GRID.items())
COMPILED = {}


def spoiled(name, change):
    def fault(result):
        return type(result)(
            *({key: change(x) if key == name else x for key, x in part.items()} for part in result)
        )

    return fault


def crash(result):
    raise jax.errors.JaxRuntimeError("INTERNAL: CUDA_ERROR_ILLEGAL_ADDRESS")


FAULTS = {
    "digits": spoiled("makespan_q2", lambda x: np.asarray(x) * (1 + 1e-11)),
    "nan": spoiled("makespan", lambda x: np.asarray(x) * np.nan),
    "phase": spoiled("phase", lambda x: 3 - np.asarray(x)),
    "run": crash,
    "compile": None,
}


@dataclass(eq=False)
class Card:
    """Its `fault` strikes once so many programs have been compiled, and so many batches have run."""

    fault: object = staticmethod(lambda result: result)
    sound_programs: int = 0
    sound_batches: int = 0
    programs: int = 0
    batches: int = 0
    on_batch: list = field(default_factory=list)
    platform = "gpu"
    device_kind = "Test card"
    local_hardware_id = 0

    def memory_stats(self):
        return {"bytes_limit": 2**30}


@pytest.fixture
def card(monkeypatch):
    card, compile_for, cpu = Card(), devices.compile_for, jax.devices("cpu")[0]

    def compile_for_card(device, function, *example, **settings):
        if device is not card:
            return compile_for(device, function, *example, **settings)
        is_sound = card.programs < card.sound_programs
        card.programs += 1
        if not (is_sound or card.fault):
            raise jax.errors.JaxRuntimeError("INTERNAL: ptxas exited with non-zero error code")
        kernel = next(x.cell_contents for x in function.__closure__ if hasattr(x.cell_contents, "static"))
        key = kernel.function, kernel.static, *(x.shape for x in jax.tree.leaves(example))
        if key not in COMPILED:
            COMPILED[key] = compile_for(cpu, function, *example, **settings)

        def program(*arguments):
            card.batches += 1
            for action in card.on_batch:
                action()
            result = COMPILED[key](*arguments)
            return result if is_sound or card.batches <= card.sound_batches else card.fault(result)

        return program

    monkeypatch.setattr(devices, "compile_for", compile_for_card)
    monkeypatch.setattr(finding, "_usable_gpus", lambda: [card])
    monkeypatch.setattr(tuning, "_LARGEST_GPU_TASK", 100)
    return card


@pytest.fixture
def long(monkeypatch):
    """Every sweep counts as long, and its sample is a few instances."""
    monkeypatch.setattr(choosing, "_SHORT_SECONDS", 0)
    monkeypatch.setattr(choosing, "_PATIENCE", np.inf)
    monkeypatch.setattr(timing, "LARGEST_BLOCK", 16)


@pytest.fixture
def timed(monkeypatch, long):
    """What each device's sample is to show, and the devices that have been timed."""
    shown = SimpleNamespace(cpu=Timing(1, 1000, 0), gpu=Timing(30, 10, 0), devices=[])

    def timing_of(sample, solver, patience=None):
        shown.devices.append(solver.device.platform)
        if isinstance(found := getattr(shown, solver.device.platform), Exception):
            raise found
        return found

    monkeypatch.setattr(choosing, "timing_of", timing_of)
    return shown


@pytest.fixture(scope="module")
def on_cpu():
    return run(**GRID, device="cpu")


def test_short_work_never_looks_for_a_gpu(monkeypatch, capsys):
    monkeypatch.setattr(finding, "_usable_gpus", pytest.fail)
    assert run(**GRID).attrs["device"] == "cpu"
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    "kind",
    [{}, {"load": 0.9}, {"cv1": 2}, {"deadline": 17}, {"deadline": 17, "load": 0.5}, {"need1": 2}],
    ids=str,
)
def test_every_kind_of_sweep_is_timed_once_it_is_long(kind):
    def is_timed(side, cores):
        grid = {"mu1": f"1:10:{side}", "p": f"0:1:{side}", "k": 3, "m": 4}
        return choosing.is_worth_timing(Overview(build_spec(None, None, grid | kind)), cores)

    assert [is_timed(2, 1), is_timed(50_000, 2), is_timed(50_000, 10**9)] == [False, True, False]


@pytest.mark.parametrize(
    ("gpu", "chosen", "words"),
    [
        (Timing(30, 10, 0), "Test card", "16.7 minutes (1.0 s to compile), and Test card 40.0 s (30.0 s to"),
        (Timing(995, 10, 0), "cpu", "Using the CPU"),
        (Timing(30, 10, 2000), "cpu", "Using the CPU"),
        (TimeoutError(), "cpu", "for that sample"),
        (MemoryError(), "cpu", "ran out of memory"),
    ],
)
def test_auto_takes_the_quicker_device_and_says_why_in_one_line(card, timed, capsys, gpu, chosen, words):
    timed.gpu = gpu
    assert run(**GRID, threads=1).attrs["device"] == chosen
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert (card.batches > 0) == (chosen != "cpu")


def test_a_sweep_that_turns_out_short_does_not_try_the_gpu(card, timed, monkeypatch):
    monkeypatch.setattr(choosing, "is_worth_timing", lambda *given: True)
    monkeypatch.setattr(choosing, "_SHORT_SECONDS", 2000)
    run(**GRID)
    assert (timed.devices, card.programs) == (["cpu"], 0)


def test_a_sample_foresees_the_batches_of_the_whole_sweep(card, long, monkeypatch):
    """By a clock that only batches move, although the sample's own are nearly empty."""
    monkeypatch.setattr(timing, "time", SimpleNamespace(perf_counter=lambda: card.batches))
    overview = Overview(build_spec(None, None, GRID))
    sample, solver = timing.sample_to_time(overview), Solver.on(card, overview)
    found = timing.timing_of(sample, solver)
    card.batches = 0
    run(**GRID, device="gpu", block_size=50)
    assert found.on_device == pytest.approx(card.batches, rel=0.25)
    with pytest.raises(TimeoutError):
        timing.timing_of(sample, solver, patience=1)


def test_a_sample_takes_a_few_systems_with_all_their_starts():
    grid = {"mu1": "1:8:100", "p": "0:1:100", "k": 4, "m": [50, 60], "load": 0.9, "n1": [1, 5, 9]}
    sample = timing.sample_to_time(Overview(build_spec(None, None, grid)))
    starts = pd.DataFrame(sample.overview.spec.at(sample.positions)).groupby(["m", "mu1", "p"])["n1"]
    assert (sample.weight > 100, set(starts.nunique())) == (True, {3})


def test_parts_and_resumed_runs_follow_the_store(card, timed, tmp_path, monkeypatch, capsys):
    request = GRID | {"store": tmp_path / "s", "block_size": 50}
    run(**request, part="1/3")
    timed.gpu, card.batches = Timing(1e9, 0, 0), 0
    run(**request, part="2/3")
    assert (timed.devices, card.batches > 0) == (["cpu", "gpu"], True)
    monkeypatch.setattr(finding, "_usable_gpus", list)
    assert run(**request).attrs["device"] == "Test card"
    assert "begun on a GPU" in capsys.readouterr().err
    assert analysis.verify(tmp_path / "s", sample=2).ok


def test_a_store_that_was_begun_on_the_cpu_stays_there(card, timed, tmp_path):
    run(**GRID, store=tmp_path / "s", block_size=50, part="1/2", device="cpu")
    run(**GRID, store=tmp_path / "s")
    assert (timed.devices, card.batches) == ([], 0)


@pytest.mark.parametrize("fault", FAULTS)
def test_auto_leaves_a_gpu_that_fails_its_trial(card, long, on_cpu, capsys, fault):
    card.fault = FAULTS[fault]
    found = run(**GRID)
    assert_same_bits(found, on_cpu)
    (line,) = capsys.readouterr().err.splitlines()
    assert (
        "failed to compile or run" if fault in ("run", "compile") else "disagrees with the CPU at mu1="
    ) in line
    assert (line.endswith("so this runs on the CPU."), found.attrs["device"]) == (True, "cpu")


@pytest.mark.parametrize("fault", FAULTS)
def test_nothing_stays_from_a_gpu_whose_second_program_fails(card, timed, on_cpu, command, tmp_path, fault):
    card.fault, card.sound_programs = FAULTS[fault], 1
    status, _, message = command(f"sweep {FLAGS} --block-size 50 --threads 1 --device gpu -o s")
    assert (status, message.count("\n"), "choose the device cpu" in message) == (1, 1, True)
    assert card.batches > 1
    assert not open_sweep(tmp_path / "s")["status"].values.any()
    assert not [path for path in files_of(tmp_path / "s") if "makespan/c" in str(path)]

    found = run(**GRID, store=tmp_path / "s", threads=1)
    assert_same_bits(found, on_cpu)
    assert open_sweep(tmp_path / "s").attrs["device"] == "cpu"
    assert analysis.verify(tmp_path / "s", sample=0).ok


def test_a_gpus_pieces_are_taken_out_of_a_block_that_they_share(card, tmp_path, monkeypatch):
    monkeypatch.setattr("makespan.sweep.running.options.piece_size", lambda *given: 1)
    request = GRID | {"store": tmp_path / "s", "threads": 1}
    before = run(**request, part="2/2", device="cpu").load()
    card.fault, card.sound_programs = crash, 1
    with pytest.raises(OSError, match="ILLEGAL_ADDRESS"):
        run(**request, device="gpu")
    assert (card.batches > 1, before["status"].values.any()) == (True, True)
    assert_same_bits(open_sweep(tmp_path / "s"), before)


def test_what_a_checked_program_solved_outlasts_a_later_crash(card, tmp_path):
    card.fault, card.sound_batches = crash, 12
    with pytest.raises(OSError, match="ILLEGAL_ADDRESS"):
        run(**GRID | {"k": 3}, store=tmp_path / "s", block_size=50, threads=1, device="gpu")
    assert open_sweep(tmp_path / "s")["status"].values.any()


@pytest.mark.parametrize(
    ("work", "fault"),
    [
        (
            lambda: analysis.boundaries(mu1=2, k=2, m=3, device="gpu"),
            spoiled("q1", lambda x: np.asarray(x) * 1.001),
        ),
        (
            lambda: simulate(mu1=2, p=0.5, k=2, m=40, n1=40, cv1=2, policy="q1", runs=200, device="gpu"),
            spoiled("makespans", lambda x: np.asarray(x) * 1.2),
        ),
    ],
    ids=["boundaries", "simulate"],
)
def test_other_work_is_checked_too(card, work, fault):
    sound, card.fault = card.fault, fault
    with pytest.raises(OSError, match="disagrees with the CPU"):
        work()
    card.fault = sound
    assert work()


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")
def test_a_cluster_decides_once_shares_a_card_and_gives_it_up(
    card, timed, on_cpu, tmp_path, monkeypatch, capsys
):
    batch_memory, sharing = tuning.batch_memory, set()
    monkeypatch.setattr(tuning, "batch_memory", lambda *given: sharing.add(given[1]) or batch_memory(*given))
    request = GRID | {"block_size": 50}
    with (
        local_cluster(n_workers=2, threads_per_worker=2, processes=False, protocol="tcp") as cluster,
        Client(cluster) as client,
    ):
        for part in ("1/2", "2/2"):
            found = run(**request, store=tmp_path / "a", client=client, part=part)
        assert (found.attrs["device"], timed.devices, sharing) == ("dask workers (gpu)", ["cpu", "gpu"], {4})
        assert analysis.verify(tmp_path / "a", sample=2).ok

        card.fault = FAULTS["digits"]
        found = run(**request | {"n1": [3, 40]}, store=tmp_path / "b", client=client)
    assert found.attrs["device"] == "dask workers (cpu)"
    assert capsys.readouterr().err.count("so this runs on the CPU") == 1
    assert_same_bits(found, run(**GRID | {"n1": [3, 40]}, device="cpu"))


@pytest.mark.parametrize(("visible", "number", "same"), [("", 2, True), ("2", 0, True), ("0,1", 1, False)])
def test_a_card_has_one_name_whichever_cards_a_worker_sees(monkeypatch, visible, number, same):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3,2")
    name = devices.card_of(SimpleNamespace(local_hardware_id=1))
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    assert (devices.card_of(SimpleNamespace(local_hardware_id=number)) == name) == same
