import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import GRID
from makespan.analysis import annotated, query
from makespan.sweep import open_sweep, run
from makespan.sweep.store import Store


def test_columns_match_their_definitions():
    plain = run(mu1=[0.5, 4], mu2=2, p=[0, 0.25, 1], k=2, m=3, lam=[0, 99])
    frame = annotated(plain).to_dataframe().reset_index()
    assert frame["status_name"].tolist() == ["ok"] * 6 + ["unstable"] * 6
    assert frame["phase_name"].tolist() == ["q1"] * 3 + ["q2", "q2", "q1"] + ["undefined"] * 6
    assert frame["covered"].tolist() == [True] * 3 + [False, False, True] + [False] * 6
    np.testing.assert_allclose(frame["regret_q2"], frame.makespan_q2 / frame.makespan - 1, atol=1e-15)
    np.testing.assert_allclose(frame["load"], frame.lam * (1 / frame.mu1 + frame.p) / 3)
    assert frame["mu1/mu2"].tolist() == (frame.mu1 / 2).tolist()
    assert "regret_q1" not in plain


def test_a_store_is_read_only_where_it_is_indexed(store, monkeypatch):
    read, reads = Store.read_block, []
    monkeypatch.setattr(Store, "read_block", lambda *given: reads.append(given[1]) or read(*given))
    lazy = annotated(store)
    repr(lazy)
    assert reads == []
    assert lazy["regret_q2"].isel(k=0, mu1=0, p=3).item() > 0
    assert set(reads) == {0}


@pytest.mark.parametrize("index", [{}, {"mu1": [14, 2, 2], "k": -1}, {"p": slice(0, 0)}])
def test_lazy_and_loaded_agree(store, index):
    lazy = pickle.loads(pickle.dumps(annotated(open_sweep(store))))
    xr.testing.assert_identical(lazy.isel(index), annotated(run(**GRID)).isel(index))
    pd.testing.assert_frame_equal(query(lazy, "regret_q1 > 0"), query(store, "regret_q1 > 0"))


def test_a_label_keeps_its_name():
    found = annotated(run(points=pd.DataFrame({"phase_name": ["mine"], "mu1": 2}), p=0.5, k=2, m=3))
    assert (found["phase_name"].item(), found["status_name"].item()) == ("mine", "ok")
    assert annotated(run(mu1=2, p=0.5, k=2, m=3))["phase_name"].item() == "q1"
