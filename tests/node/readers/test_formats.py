"""Plain HDF5, NumPy, code pages, and the formats that are refused by name. All the data is synthetic."""
import bz2
import fcntl
import gzip
import io
import lzma
import pickle
import signal
import sqlite3
import struct
import tarfile
import zipfile
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io
from formats import X, Y, assert_reads_as, column, refusal, train

LINE = {"x": X, "y": Y}
CSV = b"x,y\n1,2\n3,5\n"


def test_a_fill_value_is_noticed(fedric):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("y", data=Y, fillvalue=-1)
        file.create_dataset("x", (6,), "f4", fillvalue=-999.9)[:5] = X[:5]
        file.create_dataset("z", data=np.arange(6), fillvalue=0)
    assert "fill value, which was read as data; if it marks what was never written, give --na -999.9" in train(
        fedric, "a.h5", "y ~ x")[1]
    assert "fill" not in assert_reads_as(fedric, "a.h5", {"x": [*X[:5], None], "y": Y}, "y ~ x", "--na", -999.9)
    assert train(fedric, "a.h5", "y ~ z")[1] == ""


def test_strings_that_start_late(fedric):
    columns = {"g": [""] * 1500 + list("pqqppq"), "y": [0] * 1500 + Y}
    with h5py.File("a.h5", "w") as file:
        file.update(columns)
    assert train(fedric, "a.h5", "y ~ g")[0][1:3] == (6, 1500)


def has_leases():
    Path("probe").touch()
    with open("probe") as probe:
        try:
            fcntl.fcntl(probe, fcntl.F_SETSIG, signal.SIGURG)
            return fcntl.fcntl(probe, fcntl.F_SETLEASE, fcntl.F_RDLCK) == 0
        except OSError:
            return False


@pytest.mark.parametrize("options", [{}, {"libver": "latest"}, {"locking": False},
                                     {"locking": False, "libver": "latest"}], ids=str)
def test_a_file_that_is_being_written(fedric, options):
    if options == {"locking": False} and not has_leases():
        pytest.skip("nothing shows such a writer on this file system")
    with h5py.File("link.h5", "w") as file:
        file["x"], file["y"] = X, h5py.ExternalLink("a.h5", "y")
    with h5py.File("a.h5", "w", **options) as file:
        file["x"] = X
        file.create_dataset("y", (6,), "f8")[:3] = Y[:3]
        file.flush()
        assert "still open in the program that writes it" in refusal(fedric, "a.h5")
        assert "still open" in refusal(fedric, "link.h5")
        file["y"][3:] = Y[3:]
    with h5py.File("a.h5"):
        assert assert_reads_as(fedric, "a.h5", LINE) == assert_reads_as(fedric, "link.h5", LINE) == ""


def test_a_writer_that_died(fedric):
    with h5py.File("a.h5", "w", libver="latest") as file:
        file["x"], file["y"] = X, Y
        file.flush()
        Path("left.h5").write_bytes(Path("a.h5").read_bytes())
    assert "h5clear" in refusal(fedric, "left.h5")


@pytest.mark.parametrize("options", [{}, {"shuffle": True, "fletcher32": True}], ids=str)
def test_lzf(fedric, options):
    values = np.arange(5000) // 7
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("x", data=values, chunks=(999,), compression="lzf", **options)
    assert column(fedric, "a.h5", "x") == values.tolist()


def test_a_plugin_is_not_looked_for(fedric):
    with h5py.File("a.h5", "w") as file:
        file["x"] = X
        file.create_dataset("y", (6,), "f8", compression=32015, allow_unknown_filter=True)
        file["y"].id.write_direct_chunk([0], np.array(Y).tobytes())
        layout = h5py.VirtualLayout((6,), "f8")
        layout[:] = h5py.VirtualSource(".", "y", (6,))
        file.create_virtual_dataset("v", layout)
    for name in "yv":
        assert "compressed with 'filter 32015'" in refusal(fedric, "a.h5", f"{name} ~ x")


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
@pytest.mark.parametrize("name", ["a\\b", "it's \"so\"", "a\tb", "µ\xa0g", "a\u200bb", "€\U000e0041"])
def test_npy_names(fedric, name):
    np.save("a.npy", np.array(list(zip(X, Y)), [(name, "f8"), ("y", "f8")]))
    assert_reads_as(fedric, "a.npy", {name: X, "y": Y}, "y ~ .")


def test_npy_with_more_than_one_array(fedric):
    with open("a.npy", "wb") as file:
        np.save(file, np.transpose([X, Y]))
        np.save(file, np.transpose([X, Y]))
    assert "several arrays" in refusal(fedric, "a.npy", "y ~ x", "--columns", "x,y")
    np.save("a.npy", np.transpose([X, Y]))
    Path("a.npy").write_bytes(Path("a.npy").read_bytes() + b"more")
    assert "not read" in assert_reads_as(fedric, "a.npy", LINE, "y ~ x", "--columns", "x,y")


def test_the_last_letter_of_a_code_page_with_accents(fedric):
    Path("a.csv").write_bytes("y,g\n1,ba\n2,bo\n4,ba\n7,bo".encode("cp1258"))
    assert_reads_as(fedric, "a.csv", {"y": [1, 2, 4, 7], "g": ["ba", "bo"] * 2}, "y ~ g", "--encoding", "CP1258")


def archive(*names):
    image = io.BytesIO()
    with zipfile.ZipFile(image, "w") as file:
        for name in names:
            file.writestr(name, CSV)
    return image.getvalue()


def compound(stream):
    return (b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1".ljust(30, b"\0") + b"\x09").ljust(48, b"\0") + struct.pack(
        "<I", 1).ljust(1024 - 48, b"\0") + stream.encode("utf-16-le")


def write_tar(path):
    with tarfile.open(path, "w:gz") as file:
        file.addfile(tarfile.TarInfo("a.csv"))


def write_sqlite(path):
    with sqlite3.connect(path) as database:
        database.execute("create table a (x, y)")


def write_npz(path):
    with open(path, "wb") as file:
        np.savez(file, x=X)


FOREIGN = [
    *(("NetCDF-3", lambda path, kind=kind: netCDF4.Dataset(path, "w", format=f"NETCDF3_{kind}").close())
      for kind in ("CLASSIC", "64BIT_OFFSET", "64BIT_DATA")),
    *(("Stata", lambda path, version=version: pd.DataFrame(LINE).to_stata(path, version=version))
      for version in (114, 118)),
    ("MATLAB", lambda path: scipy.io.savemat(path, LINE, appendmat=False)),
    ("SQLite", write_sqlite), ("tar archive", write_tar), (".npz", write_npz),
    ("bzip2", bz2.compress(CSV, 1)), ("xz", lzma.compress(CSV)), ("zstd", b"\x28\xB5\x2F\xFD\x04"),
    ("pickle", pickle.dumps(LINE, 4)), ("zip archive", archive("a.csv")),
    (".xlsb", archive("xl/workbook.bin")), (".ods", archive("mimetype", "content.xml")),
    ("(.xls)", compound("Workbook")), ("an encrypted workbook", compound("EncryptedPackage")),
    ("SAS", bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")),
    ("SAS", b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!"), ("SPSS", b"$FL2@(#) IBM SPSS STATISTICS"),
    (".rds", gzip.compress(b"X\n\0\0\0\x03\0\x04\x02\x02")), (".RData", gzip.compress(b"RDX3\nX\n\0\0\0\x03")),
    ("Parquet", b"PAR1\x15\x04"), ("Arrow", b"ARROW1\0\0\xff"),
    ("neither piped nor gzipped", gzip.compress(archive("a"))),
]


@pytest.mark.parametrize("name, content", FOREIGN, ids=[name for name, _ in FOREIGN])
def test_other_formats_are_named(fedric, name, content):
    content("shard") if callable(content) else Path("shard").write_bytes(content)
    message = refusal(fedric, "shard")
    assert name in message and "--encoding" not in message


@pytest.mark.parametrize("name", ["CDF", "PAR1", "BZh9", "X", "RDX3", "ARROW1", "FEA1"])
def test_text_that_starts_like_another_format(fedric, name):
    Path("a.csv").write_text(f"{name}\n3\n2\n")
    assert column(fedric, "a.csv", name) == [3, 2]
