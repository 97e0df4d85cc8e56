from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import MAKESPANS, ON_TIME, legend_of, note_of
from makespan.analysis import line_plot, phase_diagram
from makespan.sweep import InputError, run

SYSTEM = {"mu1": 2, "p": 0.5, "k": 2}
POLICIES = ["optimum", "$Q_1$ priority", "$Q_2$ priority"]


def heights(figure):
    return np.array([line.get_ydata() for line in figure.axes[0].lines])


def test_the_optimum_is_drawn_beside_both_rules_by_rising_x():
    found = run(**SYSTEM, m=[9, 3, 6, 12], need2=3)
    figure = line_plot(found, "makespan", x="m")
    assert figure.axes[0].lines[0].get_xdata().tolist() == [3, 6, 9, 12]
    np.testing.assert_array_equal(heights(figure), [found[name].sortby("m") for name in MAKESPANS])
    assert (legend_of(figure), note_of(figure)) == (POLICIES, "")
    for alone in (line_plot(found, rules=False), line_plot(found, "makespan_q2")):
        assert (len(heights(alone)), alone.legends) == (1, [])


def test_a_deadline_axis_shows_the_chance_with_a_colour_for_each_hue():
    found = run(**SYSTEM, m=[3, 5], n1=3, n2=2, deadline="0:8:9")
    figure = line_plot(found)
    expected = [found[name].sel(m=m) for m in (3, 5) for name in ON_TIME]
    np.testing.assert_array_equal(heights(figure), expected)
    colours = [line.get_color() for line in figure.axes[0].lines]
    assert (len(set(colours[:3])), len(set(colours))) == (1, 2)
    assert legend_of(figure) == ["$m$ = 3", "$m$ = 5", *POLICIES]


def test_regret_has_a_curve_for_each_rule():
    found = run(mu1=4, p="0:1:11", k=3, m=4)
    expected = [found[name] / found["makespan"] - 1 for name in MAKESPANS[1:]]
    np.testing.assert_allclose(heights(line_plot(found, "regret")), expected, atol=1e-15)


def test_unstable_and_unfinished_points_are_gaps_with_a_note(tmp_path, capsys):
    found = run(**SYSTEM, m="1..64", need2=3, n1=2, store=tmp_path / "s", block_size=1, part="1/2")
    figure = line_plot(found)
    line = figure.axes[0].lines[0]
    assert line.get_xdata()[np.isfinite(line.get_ydata())].tolist() == list(range(3, 64, 2))
    assert line.get_markevery() == np.isfinite(line.get_ydata()).tolist()  # or nothing would show
    assert figure.axes[0].get_xlim()[0] < 1
    assert (
        note_of(figure)
        == capsys.readouterr().err.strip()
        == "Gaps are instances that are unstable or not run."
    )


def test_a_hue_that_is_all_gaps_is_not_in_the_legend():
    figure = line_plot(run(**SYSTEM, m="1..3", need2=[1, 9]), x="m", hue="need2", rules=False)
    assert legend_of(figure) == [r"$\mathrm{need}_2$ = 1"]


def test_a_tables_rows_are_joined_only_if_nothing_else_varies():
    table = pd.DataFrame({"site": ["$a$", "b", "b", "$a$"], "m": [7, 3, 5, 2], "k": [1, 2, 3, 1]})
    figure = line_plot(run(points=table, mu1=2, p=0.5), x="m", hue="site", rules=False)
    drawn = [(line.get_xdata().tolist(), line.get_linestyle()) for line in figure.axes[0].lines]
    assert drawn == [([2, 7], "-"), ([3, 5], "None")]
    assert legend_of(figure) == [r"site = \$a\$", "site = b"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": "m", "hue": "k"}, "p is left over"),
        ({"x": "p", "hue": "m"}, "m has 9 values, and the limit is 8"),
        ({"x": "k", "hue": "k"}, "twice"),
        ({"x": "q"}, "not a parameter"),
    ],
)
def test_what_cannot_be_drawn_says_why(arguments, message):
    with pytest.raises(InputError, match=message):
        line_plot(run(mu1=2, p=[0.1, 0.5], k=[1, 2], m="1..9"), **arguments)


@pytest.mark.parametrize(
    ("flags", "label"),
    [
        ("--sel k=2", "expected makespan"),
        ("--variable regret --x m --hue k", "regret"),
        ("--sel k=2 --no-rules", "least expected makespan"),
        ("--sel k=2 --variable phase", "$p$"),
        ("--sel k=2 --x p", "$m$"),
        ("--col k", "$p$"),
    ],
)
def test_the_command_draws_curves_if_one_axis_varies_or_there_is_a_hue(flags, label, command):
    command("sweep --mu1 2 --p 0.5 --k 1,2 --m 1..9 -o s")
    assert command(f"plot s {flags} -o a.svg")[0] == 0
    assert f"<!-- {label} -->" in Path("a.svg").read_text(encoding="utf-8")


def test_the_command_refuses_what_is_not_for_curves(command):
    command("sweep --mu1 2 --p 0.5 --k 1,2 --m 1..9 -o s")
    for flags, message in (
        ("--hue k --zoom", "--zoom is for maps"),
        ("--hue k --variable phase", "cannot draw 'phase' as a curve"),
        ("--hue k --variable on_time", "sweep with a deadline"),
    ):
        status, _, said = command(f"plot s {flags} -o a.png")
        assert (status, message in said) == (2, True)


def test_close_values_get_labels_that_differ(command):
    close = ["0.4285711", "0.4285712", "0.4285713"]
    found = run(mu1=[2, 3], p=close, k=2, m=3, store="s")
    labels = [f"$p$ = {p}" for p in close]
    assert legend_of(line_plot(found, x="mu1", hue="p"))[:3] == labels
    assert [axes.get_title() for axes in phase_diagram(found, x="mu1", y="m", col="p").axes] == labels
    assert [row.split()[0] for row in command("query s --by p")[1].splitlines()[1:]] == close
    assert "--sel p=0.4285711 " in command("plot s --x mu1 --y m -o a.png")[2]
    long_names = run(points=pd.DataFrame({"name": ["a" * 50 + end for end in "xy"], "m": [2, 3]}), **SYSTEM)
    assert len(legend_of(line_plot(long_names, "makespan_q1", x="m", hue="name"))) == 2


@pytest.mark.parametrize(("name", "variable"), [("deadline", "on_time"), ("confidence", "finish_by")])
def test_the_default_is_what_depends_on_the_time_that_varies(name, variable, command, monkeypatch):
    times = {"deadline": 4, "confidence": 0.9, name: [0.5, 0.8]}
    found = run(**SYSTEM, m=[3, 5], n1=3, n2=2, **times, store="s")
    np.testing.assert_array_equal(heights(line_plot(found, x="m", hue=name))[::3], found[variable].T)
    figures = []
    monkeypatch.setattr("makespan.cli.pictures.save_picture", lambda figure, path: figures.append(figure))
    assert command(f"plot s --x m --y {name} -o a.png")[0] == 0
    np.testing.assert_array_equal(figures[0].axes[0].collections[0].get_array(), found[variable].T)
