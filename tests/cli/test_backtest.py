import pandas as pd
import pytest
import xarray as xr

import bayeswind as bw
from bayeswind.cli.app import main
from bayeswind.cli.simulate import write_portfolio


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    write_portfolio(bw.example_portfolio(farms=6, steps=300), folder)
    return [
        str(folder / "power.csv"),
        "--sites",
        str(folder / "sites.csv"),
        "--horizon",
        "2",
        "--draws",
        "30",
    ]


def run(*arguments):
    with pytest.raises(SystemExit) as exit:
        main([str(each) for each in arguments])
    return exit.value.code


def test_backtest_writes_its_files_and_refuses_to_mix_in_another_run(files, tmp_path, capsys):
    (tmp_path / "origins.txt").write_text("2009-01-03T00:00Z\n2009-01-03T13:00+01:00\n")
    out = tmp_path / "out"
    command = ["backtest", *files, "--out", out, "--models", "VAR, persistence", "--keep-draws"]
    assert run(*command, "--origins", tmp_path / "origins.txt") == 0
    printed = capsys.readouterr()
    assert "For the total" in printed.out
    assert "4 of 4 forecasts, 0:00:00 left" in printed.err
    scores = pd.read_csv(out / "scores.csv")
    assert len(scores.groupby(["model", "level", "lead"])) == len(scores) == 8
    assert scores[["crps", "rmse"]].gt(0).all(axis=None)
    kept = xr.load_dataset(out / "forecasts" / "var" / "20090103T120000Z.nc")
    assert kept["power"].shape == (30, 2, 6)
    assert kept["time"][0] == pd.Timestamp("2009-01-03T12:15")
    assert "For the total" in (out / "report.html").read_text("utf-8")

    assert run(*command, "--every", 50) == 2
    assert "other settings" in capsys.readouterr().err


def test_cross_validation_has_five_folds_by_default(files, tmp_path, capsys):
    assert run("study", "cross-validation", *files, "--out", tmp_path, "--models", "neighbours") == 0
    assert "the total of new sites" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "scores.csv")["cases"].tolist() == [6, 6, 5, 5]


def test_simulation_takes_its_truth_from_the_command(tmp_path, capsys):
    command = [
        "study",
        "simulation",
        "--out",
        tmp_path,
        "--models",
        "persistence",
        "--farms",
        4,
        "--datasets",
        2,
    ]
    assert run(*command, "--set", "range_km") == 2
    assert "range_km=40" in capsys.readouterr().err
    assert run(*command, "--set", "range_km=150", "--horizon", 2) == 0
    assert bw.load_study(tmp_path).settings["truth"]["range_km"] == 150
