"""Writing files atomically, and netCDF files that say what they hold and in which format version."""

import os
import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import xarray as xr

from bayeswind.data.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A scratch path with the same suffix, which replaces `path` only once the block has succeeded."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".partial-{secrets.token_hex(4)}{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula, behind an apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell


def write_csv(path: PathLike, table: pd.DataFrame, float_format: str = "%.6g") -> None:
    """Write the columns (not the index), with times in ISO UTC and text kept as text."""
    table = table.copy()
    for column in table.select_dtypes(exclude=["number", "datetime", "bool"]):
        table[column] = table[column].map(inert)
    with atomic_path(path) as scratch:
        table.rename(columns=inert).to_csv(
            scratch, index=False, float_format=float_format, date_format="%Y-%m-%dT%H:%M:%SZ"
        )


def write_netcdf(path: PathLike, groups: Mapping[str, xr.Dataset], kind: str, version: int) -> None:
    """Write datasets as the groups of one file; the root group is named "/"."""
    root = groups.get("/", xr.Dataset()).assign_attrs(bayeswind_kind=kind, format_version=version)
    # Built in memory, because HDF5 can crash the process when a disk fills under it.
    content = xr.DataTree.from_dict({**groups, "/": root}).to_netcdf(engine="h5netcdf")
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)


def check_file(path: PathLike) -> None:
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Check the path.")


def read_netcdf(path: PathLike, kind: str, version: int) -> dict[str, xr.Dataset]:
    """The groups of a file from `write_netcdf`, if it is of this kind and no newer than `version`."""
    check_file(path)
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
            groups = {node.path.strip("/") or "/": node.to_dataset().load() for node in tree.subtree}
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{path} is cut short, damaged or not netCDF. Copy it again, or make the {kind} anew."
        ) from error
    found = groups["/"].attrs
    if found.get("bayeswind_kind") != kind:
        holds = f"a {found['bayeswind_kind']}" if "bayeswind_kind" in found else "nothing saved by bayeswind"
        raise InputError(f"{path} holds {holds}, not a {kind}. Give a file that bayeswind saved as a {kind}.")
    if found.get("format_version") not in range(1, version + 1):
        raise InputError(
            f"{path} has format version {found.get('format_version')}, and this release reads up to "
            f"{version}. Upgrade bayeswind to open this newer file."
        )
    return groups
