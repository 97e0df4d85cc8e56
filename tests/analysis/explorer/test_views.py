"""What the explorer shows, without a browser."""

import shlex
import threading

import numpy as np
import pandas as pd
import pytest
from helpers import GRID, assert_same_bits, files_of, legend_of
from hypothesis import assume, given
from hypothesis import strategies as st
from makespan.analysis.explorer import clicks, details
from makespan.analysis.explorer.edges import edges_of
from makespan.analysis.explorer.examples import EXAMPLES
from makespan.analysis.explorer.frames import PIXELS
from makespan.analysis.explorer.keys import after_key
from makespan.analysis.explorer.requests import grid_request, idle_parameters
from makespan.analysis.explorer.showing import scenes
from makespan.analysis.explorer.sources import Solved, Stored
from makespan.analysis.explorer.spans import Span
from makespan.analysis.explorer.views import changed, first_view, opening_view
from makespan.analysis.explorer.wording import GROUPS, colour_sentence
from makespan.analysis.plots import result_map
from makespan.kernels import Phase
from makespan.sweep import InputError, open_sweep, run
from makespan.sweep.batching import StoppedError, stopped_by
from makespan.sweep.inputs import parse_axis
from makespan.sweep.schema import PARAMETERS

CLEAR = "#00000000"
SOLVED = Solved("cpu")
COLOURS = {Phase.Q1: "#86C5F0", Phase.Q2: "#D2650A", Phase.STATE_DEPENDENT: "#560D3A", Phase.TIE: "#00664E"}


def view_of(source=SOLVED, **typed):
    return opening_view(first_view(source.choices), typed, source.choices)


def scenes_of(view, source=SOLVED, report=lambda share: None):
    return scenes(source.prepare(view), "cpu", report)


def colours_of(scene):
    return np.array(scene.painting.palette)[scene.painting.image]


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ({}, {"x": "p", "y": "mu1", "variable": "phase", "p": "0:1", "mu1": "1:10"}),
        ({"mu1": "2", "k": "2"}, {"x": "p", "y": "m", "mu1": "2"}),
        ({"mu1": "20", "p": "0.4", "k": "2", "m": "3"}, {"y": "mu1", "mu1": "10:30", "p": "0:1"}),
        ({"load": "0:0.9:10"}, {"x": "p", "y": "load", "load": "0:0.9", "mu1": "4"}),
        ({"k": "1,2,5", "mu1": "1:100:7:log"}, {"x": "mu1", "y": "k", "k": "1..5", "mu1": "1:100:log"}),
        ({"y": "P"}, {"x": "mu1", "y": "p"}),
        ({"deadline": "9"}, {"variable": "on_time"}),
        ({"x": "confidence"}, {"variable": "finish_by", "y": "p"}),
    ],
)
def test_what_is_given_chooses_the_first_view(typed, expected):
    view = view_of(**typed)
    assert {name: view.settings[name] for name in expected} == expected
    assert view_of(**view.settings) == view


def test_controls_change_what_they_imply():
    view = view_of(mu1="20:30", load="0.5")
    assert changed(view, {"x": "mu1"}, SOLVED.choices).y == "p"
    assert changed(view, {"y": "m"}, SOLVED.choices).fixed["mu1"] == "25"
    assert {"lam", "load"} & grid_request(changed(view, {"lam": "1"}, SOLVED.choices)).keys() == {"lam"}
    assert "deadline" not in grid_request(view)
    assert grid_request(changed(view, {"variable": "on_time_q1"}, SOLVED.choices))["deadline"] == "17"


@pytest.mark.parametrize("name", SOLVED.choices.axes)
def test_any_parameter_can_be_an_axis(name):
    request = grid_request(view_of(y=name))
    assert parse_axis(request[name], PARAMETERS[name]).size > 1


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ({"k": "0"}, "k must be a whole number"),
        ({"p": "0:2"}, "p must be a number from 0 to 1"),
        ({"p": "0.5:0.5"}, "narrower than"),
        ({"p": "0:1:log"}, "above 0"),
        ({"p": "0:1", "k": "1..3", "m": "1..3"}, "two axes"),
        ({"x": "p", "y": "p"}, "twice"),
        ({"x": "tol"}, "no axis 'tol'"),
        ({"variable": "makespn"}, "did you mean 'makespan'"),
        ({"lam": "1", "load": "0.5"}, "not both"),
        ({"load": "0.5", "m": "100"}, "past the limit"),
        ({"load": "0.5", "need2": "2", "n2": "900"}, "MB from this start"),
    ],
)
def test_a_bad_view_is_refused_before_any_work(typed, message):
    with pytest.raises(InputError, match=message):
        SOLVED.prepare(view_of(**typed))


@given(
    st.sampled_from(list(PARAMETERS)), st.floats(-30, 30), st.floats(-18, 1), st.floats(0, 1), st.booleans()
)
def test_any_zoom_is_covered_by_a_range_that_can_be_typed_and_swept(name, size, width, share, log):
    parameter = PARAMETERS[name]
    high = min(max(10**size, 2 * parameter.least, 1e-20), parameter.most)
    low = max(high * (1 - 10**width), parameter.least) * (share if width > 0 else 1)
    low = max(low, 1e-30 if log else 0)
    span = Span(name, 1, 2, log and not parameter.whole).zoomed(low, high)
    assert Span.parse(name, span.text) == span
    assert 1 <= parse_axis(span.axis(640), parameter).size <= 640
    assume(low > max(parameter.least, 1e-30))
    assert span.limits[0] <= low <= high <= span.limits[1]


@pytest.mark.parametrize(
    "typed",
    [
        {},
        {"x": "mu1", "mu1": "0.5:50:log", "y": "p", "variable": "phase_from_start", "n1": "2", "n2": "1"},
        {"p": "0.5762350647:0.5762350657", "mu1": "4:4.000000001"},
    ],
)
def test_every_pixel_is_runs_and_the_lines_part_the_phases(typed):
    view, shares = view_of(**typed), []
    first, *_, last = scenes_of(view, report=shares.append)
    assert first.frame.is_coarse and last.is_finished
    assert shares == sorted(shares) and shares[-1] == 1
    expected = run(**grid_request(view)).transpose(view.y, view.x)
    assert_same_bits(last.frame.pixel_map.dataset.transpose(view.y, view.x), expected)
    assert (colours_of(last) == np.vectorize(COLOURS.get)(expected[view.variable].values)).all()

    line = last.lines[0]  # the lower edge
    p, mu1 = (line.x, line.y) if view.x == "p" else (line.y, line.x)
    pixel = float(expected["p"].diff("p").mean())
    inside = (p > 1e-3) & (p < 1)
    for step, is_q2 in ((-pixel / 2, True), (pixel / 2, False)):
        points = pd.DataFrame({"p": p[inside] + step, "mu1": mu1[inside]})
        found = run(points=points, **{name: view.texts[name] for name in ("k", "m", "n1", "n2")})
        assert inside.sum() > 50 and ((found[view.variable] == Phase.Q2) == is_q2).all()


def test_whole_axes_and_unstable_instances_are_painted():
    *_, scene = scenes_of(view_of(x="m", y="need2", variable="makespan"))
    for m, need2 in ((1, 1), (3, 4), (16, 2)):
        instance = scene.frame.instance_at(m + 0.45, need2 - 0.45)
        assert (instance["m"], instance["need2"]) == (m, need2)
    assert colours_of(scene)[-1, 0] == "#DEDEDE" != colours_of(scene)[0, 0]
    assert "unstable" in scene.painting.legend and "not run" not in scene.painting.legend
    assert "when p is an axis" in scene.caption
    assert scene.frame.instance_at(17, 1) is None


def test_a_costly_view_has_fewer_pixels_and_can_be_stopped():
    view, stop = view_of(variable="on_time"), threading.Event()
    assert 20 < parse_axis(grid_request(view)["p"], PARAMETERS["p"]).size < PIXELS[0] / 2
    with stopped_by(stop):
        shown = scenes_of(view)
        assert next(shown).frame.is_coarse
        stop.set()
        with pytest.raises(StoppedError):
            list(shown)


def test_the_sweep_command_gives_the_view(command):
    view = view_of(x="n1", y="m", p="3/7", need1="2")
    program, *arguments = shlex.split(details.sweep_command(view))
    assert (program, command("", *arguments)[0]) == ("makespan", 0)
    *_, scene = scenes_of(view)
    assert_same_bits(open_sweep("view.zarr"), scene.frame.pixel_map.dataset)


def test_a_store_is_followed_while_it_fills_and_never_written(tmp_path, monkeypatch):
    monkeypatch.setattr("makespan.analysis.explorer.sources._LEAST_PAUSE_SECONDS", 0)
    sweep = GRID | {"store": tmp_path / "s", "block_size": 100}
    run(**sweep, part="1/2")
    source = Stored(tmp_path / "s")
    shown = (scene for scene in scenes_of(view_of(source, k="1"), source) if scene.is_finished)
    assert "Not run" in next(shown).caption
    whole, before = run(**sweep), files_of(tmp_path / "s")
    (last,) = shown
    assert last.caption == "Showing 21 × 15 instances."
    assert last.frame.instance_at(0.31, 2.1).identical(whole.sel(k=1, p=0.3, mu1=2))
    assert details.view_picture(last.frame).startswith("data:image/png;base64,iVBOR")
    assert files_of(tmp_path / "s") == before


def test_a_store_offers_only_what_it_holds(store):
    source = Stored(store)
    assert view_of(source, y="k", mu1="2.1").fixed["mu1"] == "2"
    for typed, message in (
        ({"k": "2"}, "k is never"),
        ({"y": "k", "mu1": "9"}, "the nearest is 8"),
        ({"deadline": "3"}, "no parameter 'deadline'"),
        ({"variable": "on_time"}, "no variable"),
    ):
        with pytest.raises(InputError, match=message):
            source.prepare(view_of(source, **typed))
    *_, outside = scenes_of(view_of(source, mu1="20:30"), source)
    assert set(colours_of(outside).flat) == {CLEAR}


def test_masked_instances_are_left_out_and_the_status_can_be_mapped():
    found = run(mu1=[1, 4], p=[0.2, 0.8], k=2, m=3, need2=[1, 4])
    source = Stored(found.where(found["p"] < 0.5))
    *_, scene = scenes_of(view_of(source, y="need2", variable="status"), source)
    assert colours_of(scene)[[0, -1]][:, [0, -1]].tolist() == [["#86C5F0", CLEAR], ["#DEDEDE", CLEAR]]
    assert "Not run" not in scene.caption and scene.frame.instance_at(0.7, 1) is None
    assert legend_of(result_map(scene.frame.pixel_map.dataset, "status")) == ["ok", "unstable"]


def test_slow_boundaries_wait_for_the_picture():
    assert edges_of(view_of(m="1..1024")).are_slow
    assert not edges_of(view_of(variable="on_time")).are_slow


def test_a_table_is_drawn_as_marks():
    points = pd.DataFrame({"p": [0.1, 0.9, 0.5], "mu1": [2, 3, 9], "k": [1, 2, 2], "site": list("abc")})
    source = Stored(run(points=points, m=3))
    *_, scene = scenes_of(view_of(source), source)
    assert [scene.frame.instance_at(row.p, row.mu1)["site"] for row in points.itertuples()] == list("abc")
    assert scene.frame.instance_at(0.3, 6) is None
    *_, scene = scenes_of(view_of(source, k="2"), source)
    assert scene.caption == "Showing 2 of the points."
    with pytest.raises(InputError, match="one value for k"):
        details.sweep_command(view_of(source))


@pytest.mark.parametrize("example", EXAMPLES.values(), ids=EXAMPLES)
def test_an_example_opens_and_has_all_its_controls_and_colours_named(example):
    source = Solved("cpu", example.simulated)
    view = view_of(source, **example.settings)
    assert view.settings.items() >= example.settings.items() and source.prepare(view)
    assert view.settings.keys() <= {name for group in GROUPS for name in (*group.usual, *group.rare)}
    sentences = [colour_sentence(name, bool(example.simulated)) for name in source.choices.variables]
    assert not example.simulated or "optim" not in "".join(sentences)


@pytest.mark.parametrize(
    ("typed", "idle"),
    [
        ({}, {"deadline", "confidence", "tol"}),
        ({"y": "deadline", "load": "0.5"}, {"confidence", "lam"}),
        ({"y": "lam", "variable": "finish_by_q1"}, {"deadline", "load"}),
    ],
)
def test_which_controls_have_no_effect(typed, idle):
    assert idle_parameters(view_of(**typed)) == idle


def test_a_click_takes_more_digits_only_to_keep_its_pixels_phase():
    def clicked_p(p):
        instance, view = run(mu1=4, p=p, k=3, m=4), view_of()
        clicked = clicks.solve_clicked(instance, view, False, "cpu")
        assert clicked.found["phase"] == instance["phase"]
        return clicked.parameters["p"]

    assert [*map(clicked_p, (0.31234567, 0.57634567, 0.00012345))] == ["0.312", "0.5763", "0.00012"]


@given(
    st.sampled_from(["p=0:1", "mu1=1:100:log", "m=3..3", "k=1..900", "p=0.5:0.500000001"]),
    st.lists(st.tuples(st.sampled_from(["ArrowLeft", "ArrowRight", "+", "-"]), st.booleans()), max_size=60),
)
def test_any_keys_leave_the_marker_in_a_view_that_can_be_typed(axis, keys):
    spans, marker = (Span.parse(*axis.split("=")), Span("n1", 0, 40)), None
    for key, finely in keys:
        spans, marker = after_key(key, finely, spans, marker)
        assert Span.parse(spans[0].name, spans[0].text) == spans[0]
        assert spans[0].limits[0] <= marker[0] <= spans[0].limits[1]


def test_an_arrow_at_the_edge_moves_the_view():
    spans, marker = after_key("ArrowUp", False, (Span("p", 0, 1), Span("m", 1, 4)), (0.3, 4))
    assert (spans[1].text, marker) == ("2..5", (0.3, 5))


def test_a_legend_leaves_out_what_is_too_small_to_see():
    *_, scene = scenes_of(view_of())
    assert (scene.frame.values == Phase.TIE).any() and "tie" not in scene.painting.legend
    assert {line.label for line in scene.lines} == {"exact band edges"}
    found = scene.frame.pixel_map.dataset
    assert not [label for label in legend_of(result_map(found, "phase", curves=True)) if "tie" in label]
    assert "tie" in legend_of(result_map(found.isel(p=slice(20), mu1=slice(20)), "phase"))
