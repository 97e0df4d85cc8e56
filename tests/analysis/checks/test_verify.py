import numpy as np
import pytest
from makespan.analysis import verify
from makespan.sweep import open_sweep
from makespan.sweep.store import Store, open_folder


@pytest.mark.parametrize(
    ("name", "spoil", "finding"),
    [
        ("phase", lambda x: np.full_like(x, 2), "Theorem 1"),
        ("phase", np.ones_like, "Theorem 3"),
        ("makespan", lambda x: x * 1.001, "no worse than either rule"),
        ("makespan_q2", lambda x: x * (1 + 1e-10), "a second method gives"),
    ],
)
def test_verify_finds_wrong_results_with_sound_checksums(store, name, spoil, finding):
    assert verify(store, sample=3, seed=0).ok
    opened = Store(open_folder(store))
    for block in range(len(opened.plan)):
        results = opened.read_block(block, list(open_sweep(store).data_vars))
        opened.write_block(block, results | {name: spoil(results[name])})
    report = verify(store, sample=3, seed=0)
    assert not report.damage
    assert any(finding in sentence for sentence in report.wrong)
