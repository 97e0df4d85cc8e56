"""A made-up problem, added as one parameter, one variable and one row of the table of methods."""

import numpy as np
import pytest
import xarray as xr
from helpers import GRID, assert_same_bits
from makespan.analysis import query, verify
from makespan.sweep import InputError, run
from makespan.sweep.schema import PARAMETERS, VARIABLES, Parameter, Variable
from makespan.sweep.solving.instances import Batch
from makespan.sweep.solving.methods import METHODS, Limit, Method

REQUEST = "mu1 = 2\np = [0.1, 0.9]\nk = 2\nm = 3\n"


def price_per_job(instances, tol, solver):
    yield Batch(slice(None), {"cost": instances.optional["price"] / instances.mu1})


@pytest.fixture
def priced(monkeypatch):
    monkeypatch.setitem(PARAMETERS, "price", Parameter("price", "price", "c", 0, 99, optional=True))
    monkeypatch.setitem(VARIABLES, "cost", Variable("cost", np.float64, "cost", with_parameter="price"))
    row = Method(
        "pricing",
        serves=lambda instances, mix: np.full(instances.size, "price" in instances.optional),
        seconds=lambda instances, mix: np.zeros(instances.size),
        solve=price_per_job,
        limits=(
            Limit(lambda values: values.get("price", 0) * values["m"], 100, "the bill is {:g}", "lower m"),
        ),
    )
    monkeypatch.setattr("makespan.sweep.solving.engine.METHODS", [*METHODS, row])


def test_an_optional_parameter_brings_its_variable_everywhere(priced, tmp_path):
    (tmp_path / "a.toml").write_text(REQUEST + "price = [4, 6]")
    stored = run(tmp_path / "a.toml", store=tmp_path / "s", block_size=2)
    assert query(stored, "cost > 2.5")[["price", "cost"]].to_numpy().tolist() == [[6, 3]] * 2
    assert_same_bits(xr.open_zarr(tmp_path / "s", chunks=None), run(tmp_path / "a.toml"))
    assert verify(tmp_path / "s", sample=1).ok
    with pytest.raises(InputError, match="the bill is 120, past the limit of 100"):
        run(tmp_path / "a.toml", m=20)


def test_it_is_absent_unless_it_was_given(store, request):
    before = run(**GRID)
    request.getfixturevalue("priced")
    xr.testing.assert_identical(run(**GRID), before)
    xr.testing.assert_identical(run(**GRID, store=store), before)
    assert "cost" not in query(store)
