"""The parts that all commands share."""

import json
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pytest

from proxpoint._cli.arguments.destinations import check_writable
from proxpoint._cli.display.figures import check_plot, saved_figure
from proxpoint._cli.display.output import print_facts, print_table, say, to_json


def test_help_and_version_load_no_heavy_library():
    def run(option):
        command = [sys.executable, "-X", "importtime", "-m", "proxpoint", option]
        return subprocess.run(command, capture_output=True, text=True, check=True)

    assert run("--version").stdout == f"proxpoint {version('proxpoint')}\n"
    shown = run("--help")
    for command in ("demo", "solve", "complete", "pca", "classify", "reproduce"):
        assert f"\n  {command} " in shown.stdout
    for library in ("pandas", "sklearn", "matplotlib", "highspy", "numba"):
        assert f" {library}\n" not in shown.stderr


def test_markup_and_escapes_stay_text(capsys):
    name = "[red]x[/oops]:smile:\x1b[2J\u202e"
    say(name)
    print_facts({name: name})
    print_table([name], [[name]], title=name)
    printed = capsys.readouterr().out
    assert printed.count(r"[red]x[/oops]:smile:\x1b[2J\u202e") == 6
    assert "\x1b" not in printed


def test_json_is_strict():
    document = {"a": np.array([1.0, np.nan]), "b": -np.inf, "c": np.int64(3), "\x1b": np.True_}
    assert json.loads(to_json(document)) == {"a": [1, None], "b": None, "c": 3, "\x1b": True}


def test_a_picture_keeps_names_literal_and_logarithmic_ticks_typeset(tmp_path):
    with saved_figure(tmp_path / "a.PNG") as figure:
        axes = figure.subplots()
        axes.bar(["$not_a_formula_$", "b"], [1, 1000], log=True)
    assert (tmp_path / "a.PNG").read_bytes().startswith(b"\x89PNG")
    assert not any(label.get_parse_math() for label in axes.get_xticklabels())
    assert all(label.get_parse_math() for label in axes.get_yticklabels())


def test_a_picture_that_fails_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.png"
    path.write_text("old")
    with pytest.raises(ZeroDivisionError), saved_figure(path) as figure:
        figure.subplots().xaxis.set_major_formatter(lambda *_: 1 / 0)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_missing_matplotlib_is_noticed_before_the_work(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"pip install.*\[plot\]"):
        check_plot(tmp_path / "a.png")


def test_an_output_may_not_replace_an_input_or_another_output(tmp_path):
    data, link = tmp_path / "data.csv", tmp_path / "link.csv"
    data.touch()
    link.symlink_to(data)
    with pytest.raises(ValueError, match="also an input"):
        check_writable(link, inputs=[data])
    with pytest.raises(ValueError, match="also another output"):
        check_writable(data, None, link)
