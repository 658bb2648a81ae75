"""Past a limit, reading refuses before it allocates."""

import gzip
import tracemalloc
import zipfile

import openpyxl
import pandas as pd
import pytest

from bayeswind import InputError
from bayeswind.data import limits


@pytest.mark.parametrize("stray", ["1900-01-01", "1970-01-01", "2023-01-11", "2099-12-31"])
def test_a_stray_stamp_builds_no_grid(stray, read):
    times = pd.date_range("2022-01-11", periods=200, freq="min").insert(7, pd.Timestamp(stray))
    text = pd.DataFrame(0.5, times, list("ABCDEFGH")).to_csv()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=rf"line 9: {stray}T00:00:00Z lies [\d,]+ days from"):
            read(text, units="share")
        assert tracemalloc.get_traced_memory()[1] < 4e6
    finally:
        tracemalloc.stop()


def test_a_few_stamps_over_very_many_steps(read):
    times = [
        *pd.date_range("2022-01-01", periods=5, freq="s"),
        *pd.date_range("2022-01-20", periods=5, freq="s"),
    ]
    with pytest.raises(InputError, match="10 times are spread over"):
        read(pd.DataFrame({"A": 0.5}, times), units="share")


@pytest.mark.parametrize(
    ("limit", "size"), [("MAX_SITES", 2), ("MAX_STEPS", 71), ("MAX_VALUES", 200), ("MAX_FILE_BYTES", 99)]
)
def test_sizes(limit, size, monkeypatch, megawatts, sites, read):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(InputError, match=f"limit of {size}"):
        read(megawatts.to_csv(), sites)


def test_unpacked_size(monkeypatch, tmp_path, read):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1_000_000)
    with zipfile.ZipFile(tmp_path / "parts.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in "ab":
            archive.writestr(name, "0" * 600_000)
    for packed in (gzip.compress(b"0" * 2_000_000), tmp_path / "parts.zip"):
        with pytest.raises(InputError, match="unpacks to more than the limit"):
            read(packed, units="share")


def test_a_stray_cell_in_a_sheets_far_corner(tmp_path, read):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", 1
    book.save(tmp_path / "vast.xlsx")
    with pytest.raises(InputError, match="stray cell"):
        read(tmp_path / "vast.xlsx", units="share")


def test_forecast_sizes():
    limits.check_forecast_size(1000, 744, 349)
    for sizes, message in (
        ((10**6, 1000, 349), "fewer draws"),
        ((0, 1, 1), "draws is 0"),
        ((5, 2.5, 1), "whole"),
    ):
        with pytest.raises(InputError, match=message):
            limits.check_forecast_size(*sizes)
