"""Saved files are whole or absent, and a wrong one is named."""

import errno
import os

import pandas as pd
import pytest
import xarray as xr

from bayeswind import InputError
from bayeswind.data import storage

DATA = {"/": xr.Dataset({"x": ("n", [1.0, 2.0])}), "inner": xr.Dataset({"y": ("m", [3])})}
WRITERS = {
    "text": lambda path: storage.write_text(path, "new"),
    "csv": lambda path: storage.write_csv(path, pd.DataFrame({"a": [1]})),
    "netcdf": lambda path: storage.write_netcdf(path, DATA, "fit", 1),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize(
    "fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()], ids=repr
)
def test_a_full_disk_or_ctrl_c_leaves_the_earlier_file_whole(writer, fault, tmp_path, monkeypatch):
    def fail(_):
        raise fault

    (path := tmp_path / "result").write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(fault)):
        WRITERS[writer](path)
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {"result": "earlier"}


def test_a_write_that_stops_half_way_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), storage.atomic_path(tmp_path / "result.csv") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_groups_come_back(tmp_path):
    storage.write_netcdf(tmp_path / "new" / "fit.nc", DATA, "fit", 1)
    groups = storage.read_netcdf(tmp_path / "new" / "fit.nc", "fit", 2)
    assert groups["/"].equals(DATA["/"]) and groups["inner"].equals(DATA["inner"])


@pytest.mark.parametrize("part", [0, 0.01, 0.5, 0.99])
def test_a_truncated_file(part, tmp_path):
    storage.write_netcdf(path := tmp_path / "fit.nc", DATA, "fit", 1)
    path.write_bytes(path.read_bytes()[: int(part * path.stat().st_size)])
    with pytest.raises(InputError, match="cut short"):
        storage.read_netcdf(path, "fit", 1)


def test_foreign_and_newer_files(tmp_path):
    storage.write_netcdf(tmp_path / "newer", DATA, "fit", 2)
    storage.write_netcdf(tmp_path / "other", DATA, "forecast", 1)
    DATA["/"].to_netcdf(tmp_path / "foreign", engine="h5netcdf")
    (tmp_path / "text").write_text("time,A\n")
    messages = {
        "newer": "version 2.*Upgrade",
        "other": "a forecast, not a fit",
        "foreign": "nothing saved by bayeswind",
        "text": "not netCDF",
        "absent": "no file",
    }
    for name, message in messages.items():
        with pytest.raises(InputError, match=message):
            storage.read_netcdf(tmp_path / name, "fit", 1)


def test_formulas_stay_text_and_negative_numbers_stay_numbers(tmp_path):
    table = pd.DataFrame({"site": ["=1+1", "@x", "-a", "a,b"], "+value": [-1.5, 2, 3, 4]})
    storage.write_csv(tmp_path / "out.csv", table)
    assert (tmp_path / "out.csv").read_text().split() == [
        "site,'+value",
        "'=1+1,-1.5",
        "'@x,2",
        "'-a,3",
        '"a,b",4',
    ]
