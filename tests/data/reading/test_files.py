"""One table of power, saved in many ways."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayeswind as bw
from bayeswind import InputError


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def with_line(text, number, line):
    lines = text.splitlines()
    return "\n".join([*lines[:number], line, *lines[number:]]) + "\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings(encoding, megawatts, reads_clean):
    reads_clean(megawatts.to_csv().encode(encoding))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Ветропарк", "cp1251"), ("彰濱風場", "cp950"), ("Łężyce", "cp1250"), ("青山高原", "cp932")],
)
def test_the_sites_tell_which_code_page_the_power_has(name, encoding, read):
    farms = read(f"time,{name}\n2022-01-01T00:00Z,2\n2022-01-01T01:00Z,4\n".encode(encoding), {name: 10})
    assert farms.power.sel(site=name).values.tolist() == [0.2, 0.4]


def test_a_guessed_code_page_is_noted_and_can_be_given(save):
    path = save("site,capacity_mw\nŽďár,3\n", encoding="cp1250")
    with pytest.warns(bw.DataWarning, match="--encoding"):
        bw.read_sites(path)
    assert list(bw.read_sites(path, encoding="cp1250").index) == ["Žďár"]
    with pytest.raises(InputError, match="no encoding 'klingon'"):
        bw.read_sites(path, encoding="klingon")


@pytest.mark.parametrize(
    "style",
    [
        {"sep": "\t"},
        {"sep": "|"},
        {"sep": ";"},
        {"sep": ";", "decimal": ","},
        {"sep": "\t", "decimal": ","},
        {"decimal": ","},
        {"quoting": 1},
        {"lineterminator": "\r"},
        {"lineterminator": "\r\n"},
        {"float_format": "%.9e"},
        {"float_format": "{:,.3f}".format},
        {"sep": ";", "float_format": lambda x: f"{x:_.3f}".replace(".", ",").replace("_", ".")},
        {"sep": ";", "float_format": lambda x: f"{x:_.2f}".replace(".", ",").replace("_", "\xa0")},
        {"float_format": "{} MW".format},
        {"index_label": ""},
        {"index_label": "Zeitstempel"},
        *(
            {"na_rep": mark}
            for mark in ("n/e", "N/A", "-", "-999", "-9999.0", "#DIV/0!", "NULL", "1e20", " ")
        ),
    ],
    ids=lambda style: ",".join(f"{k}={v}" if isinstance(v, str) else k for k, v in style.items()),
)
def test_separators_numbers_and_missing_marks(style, megawatts, reads_clean):
    reads_clean(megawatts.to_csv(**style))


SURROUNDINGS = {
    "title": lambda text: "Wind report, January 2022\n\n" + text,
    "details": lambda text: "Exported,2024-08-13\nSource,SCADA\nSite,all\nRows,72\n" + text,
    "comments": lambda text: "# time: hourly\n# 3 farms\n" + text,
    "sep line": lambda text: "sep=,\n" + text,
    "groups": lambda text: "Details,Values,,\n" + text,
    "units": lambda text: with_line(text, 1, "UTC,MW,MW,MW"),
    "empty rows": lambda text: with_line(with_line(text, 9, ""), 20, ",,,") + "\n  \n",
    "header again": lambda text: with_line(text, 30, text.splitlines()[0]),
    "footer": lambda text: text + "\nTotal,1,2,3\nSource: the operator\n72 rows\n",
    "trailing separator": lambda text: text.replace("\n", ",\n"),
    "spaces": lambda text: text.replace(",", " , "),
    "code fence": lambda text: f"```csv\n{text}```\n",
    "capitals": str.upper,
    "no last newline": str.rstrip,
    "row numbers": lambda text: pd.read_csv(io.StringIO(text)).to_csv(),
    "remarks": lambda text: pd.read_csv(io.StringIO(text)).assign(Remarks="ok", Total=5).to_csv(index=False),
}


@pytest.mark.parametrize("change", SURROUNDINGS)
def test_what_surrounds_the_table(change, megawatts, reads_clean):
    reads_clean(SURROUNDINGS[change](megawatts.to_csv()))


def test_columns_aligned_with_spaces(read):
    for header in ("time               A    B", "date       time    A    B"):
        farms = read(f"{header}\n2022-01-01 00:00   1.5  2\n2022-01-01 01:00   3    4\n", {"A": 10, "B": 10})
        assert farms.power.values.tolist() == [[pytest.approx(0.15), 0.2], [pytest.approx(0.3), 0.4]]


def test_numbered_farms_below_a_title(read):
    text = "Report\n\n,1,2\n2022-01-01T00:00Z,4,2\n2022-01-01T01:00Z,2,0\n"
    assert read(text, {"1": 8, "2": 8}).power.values.tolist() == [[0.5, 0.25], [0.25, 0]]


def test_farms_above_a_repeated_quantity(read):
    text = ",A,B\ntime,Power (kW),Power (kW)\n2022-01-01T00:00Z,500,250\n2022-01-01T01:00Z,100,0\n"
    assert read(text, {"A": 1, "B": 1}).power.values.tolist() == [[0.5, 0.25], [0.1, 0]]


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda b: zipped(a=gzip.compress(b))]
)
def test_packing_is_told_from_the_content(pack, megawatts, reads_clean):
    reads_clean(pack(megawatts.to_csv().encode()))


def test_several_files_by_time_and_by_site(megawatts, save, reads_clean):
    early, late = megawatts[:40], megawatts[30:]
    parts = [late.iloc[:, :1].to_csv(sep=";"), early.to_csv(), late.iloc[:, 1:].stack().rename("mw").to_csv()]
    reads_clean([save(part, f"{number}.csv") for number, part in enumerate(parts)])
    reads_clean(
        zipped(a=parts[0], b=parts[1], c=parts[2], README="Three parts.", **{"__MACOSX/._a": b"\0\1"})
    )


def test_workbooks(megawatts, sites, tmp_path, read, reads_clean):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Hourly output"]}).to_excel(book, sheet_name="Notes")
        megawatts.to_excel(book, sheet_name="January", startrow=2, startcol=1)
        sites.to_excel(book, sheet_name="Sites")
    with pytest.raises(InputError, match=r"'January'.*--sheet"):
        read(path, sites)
    reads_clean(path, sheet="january")
    pd.testing.assert_frame_equal(bw.read_sites(path), sites)


def test_parquet_and_netcdf(megawatts, tmp_path, reads_clean):
    megawatts.tz_localize("UTC").tz_convert("Asia/Taipei").to_parquet(tmp_path / "wide")
    megawatts.stack().rename("power").reset_index().astype({"site": "category"}).to_parquet(tmp_path / "long")
    array = xr.DataArray(megawatts * 1000, name="p", attrs={"units": "kW"}).rename(site="park_number")
    array.T.to_netcdf(tmp_path / "four", engine="h5netcdf")
    array.to_netcdf(tmp_path / "three", engine="scipy")
    for name in ("wide", "long", "four", "three"):
        reads_clean(tmp_path / name)


def test_objects_in_memory(megawatts, reads_clean):
    before = megawatts.copy()
    long = megawatts.stack().rename("power")
    grouped = pd.concat({"power": megawatts}, axis=1)
    forms = [megawatts, megawatts.reset_index(), megawatts.T, long, long.reset_index(), grouped]
    forms += [megawatts.astype("Float64"), megawatts.to_period(), megawatts.reset_index().astype(object)]
    forms += [xr.DataArray(megawatts), megawatts.to_xarray(), io.StringIO(megawatts.to_csv())]
    for form in forms:
        reads_clean(form)
    pd.testing.assert_frame_equal(megawatts, before)


def test_an_array_can_describe_its_own_sites(megawatts, sites, shares, read):
    farms = read(xr.DataArray(megawatts).assign_coords({name: ("site", sites[name]) for name in sites}))
    np.testing.assert_allclose(farms.power, shares)
    assert farms.sites.to_dict() == sites.to_dict()


def test_a_number_that_could_be_either_is_asked_about(read):
    text = "time;A\n2022-01-01T00:00Z;1.234\n2022-01-01T01:00Z;987\n"
    with pytest.raises(InputError, match=r"line 2: '1.234'.*--decimal"):
        read(text, units="raw")
    assert read(text, units="raw", decimal=",").power.values.ravel().tolist() == [1234, 987]
    assert read(text, units="raw", decimal=".").power.values.ravel().tolist() == [1.234, 987]
    told = "time;A;B\n2022-01-01T00:00Z;1.234;0,5\n2022-01-01T01:00Z;987;1\n"
    assert read(told, units="raw").power.values[0].tolist() == [1234, 0.5]


def test_an_unknown_mark_is_named_and_can_be_declared(megawatts, read, sites, reads_clean):
    with pytest.raises(InputError, match=r"line 7: 'offline' in column 'Bjørn Ø'.*--missing"):
        read(megawatts.to_csv(na_rep="offline"), sites)
    reads_clean(megawatts.to_csv(na_rep="offline"), missing=["Offline"])
    reads_clean(megawatts.fillna(-1), missing=-1)


def test_a_last_line_that_was_cut_off_loses_its_last_number(read):
    farms = read("time,A,B,C\n2022-01-01T00:00Z,1,2,3\n2022-01-01T01:00Z,4,12", units="raw")
    np.testing.assert_array_equal(farms.power[1], [4, np.nan, np.nan])
    assert "shorter than the header" in farms.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,A\n", "header but no rows"),
        ("2022-01-01T00:00Z,1\n2022-01-01T01:00Z,2\n", "no header"),
        ("time,A\n2022-01-01T00:00Z,1,5\n2022-01-01T01:00Z,2\n", "line 2 has a number beyond"),
        ("time,A\n2022-01-01T00:00Z,1\n2022-01-01T01:00Z,2,5\n", "line 3 has 3 cells"),
        ('time,A\n2022-01-01T00:00Z,1\n"2022-01-01T01:00Z,2\n2022-01-01T02:00Z,3\n', 'line 3 opens a "'),
        ('time,A\n2022-01-01T00:00Z,1\n2022-01-01T01:00Z,"2\n2022-01-01T02:00Z,3\n', "line 3"),
        ("time,A\n2022-01-01T00:00Z,\n2022-01-01T01:00Z,\n", "no values"),
        ("<!DOCTYPE html>\n<html><body>Log in</body></html>", "HTML"),
        ('{"time": [1, 2]}', "JSON"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table"),
        (gzip.compress(b"time,A\n" * 1000)[:30], "cut short"),
        (zipped(a="time,A\n" * 1000)[:50], "cut short"),
        (zipped(), "No table"),
        (zipped(**{"[Content_Types].xml": "<x/>"}), "damaged"),
        (b"PAR1 and no more", "cut short"),
        (b"\x89HDF\r\n\x1a\n and no more", "cut short"),
    ],
    ids=lambda value: "" if len(value) > 30 else None,
)
def test_broken_files_get_a_message(content, message, read):
    with pytest.raises(InputError, match=message):
        read(content, {"A": 10})


def test_wrong_arguments_get_a_message(tmp_path, megawatts, sites):
    for power, options, message in (
        (tmp_path / "absent.csv", {}, "no file"),
        (tmp_path, {}, "is a folder"),
        (np.zeros((3, 3)), {}, "ndarray"),
        (megawatts, {"unit": "mw"}, "no option 'unit'"),
        (megawatts, {"units": "horsepower"}, "Choose from 'mw'"),
        (megawatts, {"timezone": "Mars/Olympus"}, "no time zone"),
        (megawatts, {"step": 15}, "not a step"),
    ):
        with pytest.raises(InputError, match=message):
            bw.read_portfolio(power, sites, **options)
