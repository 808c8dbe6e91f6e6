"""Writes synthetic inputs for the workbook and HDF5 fuzzers, in a folder for each under the current one."""
import datetime
import itertools
import re
import tempfile
import warnings
import zipfile
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pandas as pd
import xlsxwriter

numbers = itertools.count()


def save(fuzzer, content, choices=(0x00, 0x11, 0x22, 0x31, 0x48, 0x52)):
    Path(fuzzer).mkdir(exist_ok=True)
    for choice in choices:
        Path(fuzzer, f"seed-binary-{next(numbers)}").write_bytes(bytes([0, choice]) + content)


def write_workbook(path, **options):
    with xlsxwriter.Workbook(path, options) as book:
        sheet = book.add_worksheet("Data")
        sheet.write(0, 0, "A title\r")
        sheet.write_row(2, 0, ["x", "y", "t", "g", "f"])
        for row, code in enumerate([14, "yyyy-mm-dd hh:mm:ss.0", "[h]:mm", '0.0 "mg"'], 3):
            sheet.write_row(row, 0, [row * 1.234, row > 4])
            sheet.write_datetime(row, 2, datetime.datetime(2024, 3, row, 6), book.add_format({"num_format": code}))
            sheet.write_formula(row, 4, "=1/A4", None, [0, "#DIV/0!", "1,5", 2.5][row - 3])
        sheet.write_rich_string(6, 3, "a", book.add_format({"bold": True}), "b")
        sheet.set_row(6, None, None, {"hidden": True})
        sheet.set_column(1, 1, None, None, {"hidden": True})
        if not options:
            sheet.merge_range(3, 3, 4, 3, "merged")
            book.add_worksheet("Other").write(0, 0, "y")
            book.worksheets()[1].hide()


def write_totals(path):
    with xlsxwriter.Workbook(path) as book:
        sheet, clock = book.add_worksheet("Data"), book.add_format({"num_format": "h:mm"})
        columns = [{"header": "x", "total_string": "Ergebnis"}, {"header": "y", "total_function": "sum"},
                   {"header": "t", "format": clock}]
        sheet.add_table("A1:C5", {"data": [[1, 2, 0.5], [2, 3, 1.25], [3, 5, -0.5]], "columns": columns,
                                  "total_row": True})
        sheet.write_formula("B7", "=AVERAGE($B$2:B4)", None, 3)
        book.add_worksheet("Codebook").write_column(0, 0, ["x", "y"])


def members(path):
    """Without the parts and the namespaces that the reader passes over."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not re.search("theme|docProps|Content_Types", name)]
        text = b"".join(name.encode() + b"\n" + archive.read(name) + b"\x1e" for name in names)
    return re.sub(rb'<\?xml.*?>\s*|<(fonts|fills|borders)\b.*?</\1>|http://[^"]*/', b"", text)


def write_netcdf(path):
    with netCDF4.Dataset(path, "w") as file:
        for name, length in {"t": 4, "letters": 2, "one": 1}.items():
            file.createDimension(name, length)
        file.createVariable("t", "i4", ["t"])[:] = range(4)
        file["t"].setncatts({"units": "hours since 1-1-1 00:00:0.5 -6:00", "calendar": "standard"})
        file.createVariable("x", "i2", ["t"], fill_value=-1, chunksizes=[2])[:] = [1, -1, 3, 4]
        file["x"].setncatts({"scale_factor": 0.5, "add_offset": 20.0, "valid_range": [0.0, 30.0], "_Unsigned": "true"})
        file.createVariable("y", "f4", ["t", "one", "one"])[:3] = 2
        file["y"].setncatts({"missing_value": [7.0, 8.0], "valid_min": "0", "bounds": "w"})
        file.createVariable("w", "f8", ["one", "t"])[:] = 1
        file.createVariable("d", "i8", ["t"])[:] = range(4)
        file["d"].setncatts({"units": "days", "dtype": "timedelta64[ns]"})
        file.createVariable("b", "u1", ["t"])[:] = [0, 1, 2, 255]
        file["b"].setncatts({"units": "s after 20240315 1215 +530", "_Unsigned": "false", "flag_values": [0, 1, 2]})
        file.createVariable("c", "S1", ["t", "letters"])[:] = netCDF4.stringtochar(np.array(list("abab"), "S2"))
        file.createVariable("s", str, ["t"], fill_value="none")[0] = "word"


def write_plain(path):
    with h5py.File(path, "w", libver="latest") as file:
        file.create_dataset("a/x", data=np.arange(8.0), fillvalue=3, compression="lzf")
        file.create_dataset("a/y", data=np.ones((8, 2), "i2"), compression="gzip")
        file["a/table"] = np.zeros(8, [("n", "i4"), ("s", "S3"), ("v", "f4", 2)])


def pandas_writers():
    frame = pd.DataFrame({"x": [1.5, 2, 3], "y": [True, False, True], "s": ["é", None, "é"],
                          "o": [np.float64(2), datetime.date(2024, 3, 5), pd.NA], "t": pd.to_datetime([0, 1, None])})
    plain = frame.drop(columns="o")
    for table, options in [(frame, {}), (plain.set_index(["s", "t"]), {}), (plain.set_index("t").x, {}),
                           (plain.astype({"s": "category"}).set_index("t"), {"format": "table", "index": False})]:
        yield lambda path, table=table, options=options: table.to_hdf(path, key="a", mode="w", **options)


def write_categorical_index(path):
    """As pandas 3 writes it. Earlier releases cannot."""
    pd.DataFrame({"y": [1.5, 2, 3]}, pd.Index(np.int8([0, 1, 0]), name="x")).to_hdf(path, key="a", mode="w")
    with h5py.File(path, "r+") as file:
        file.create_dataset("a/axis1_categories", data=[10, 20]).attrs.update(file["a/axis1"].attrs)
        file["a/axis1"].attrs["kind"] = np.bytes_("category")


def type_code(kind):
    if isinstance(kind, h5py.h5t.TypeCompoundID):
        parts = [(kind.get_member_name(i).decode(), kind.get_member_type(i)) for i in range(kind.get_nmembers())]
        return ",".join(f"{name}:{type_code(part.get_super())}:{part.get_array_dims()[0]}"
                        if isinstance(part, h5py.h5t.TypeArrayID) else f"{name}:{type_code(part)}:1"
                        for name, part in parts)
    if isinstance(kind, h5py.h5t.TypeStringID):
        return "v" if kind.is_variable_str() else "SU"[kind.get_cset()] + str(kind.get_size())
    if isinstance(kind, h5py.h5t.TypeVlenID):
        return "r" if isinstance(kind.get_super(), h5py.h5t.TypeReferenceID) else "p"
    return "b1" if isinstance(kind, h5py.h5t.TypeBitfieldID) else kind.dtype.str[1:]


def recipe(path):
    """The steps that hdf5_fuzzer.cpp describes."""
    def shape(lengths):
        return "x".join(map(str, lengths or "-"))

    def step(line, code, value):
        if code == "r":
            content = "\n".join(file[references[0]].name for references in value).encode()
        elif code == "v":
            content = b"\n".join(text if isinstance(text, bytes) else text.encode() for text in np.ravel(value))
        else:
            content = np.asarray(value[0] if code == "p" else value).tobytes()
        return line.encode() + b"\n" + content.replace(b"\x1e", b"\x1f") + b"\x1e"

    with h5py.File(path) as file:
        objects, steps = [file], []
        file.visititems(lambda name, item: None if "_i_table" in name else objects.append(item))
        for item in objects[1:]:
            if isinstance(item, h5py.Group):
                steps.append(step(f"g {item.name}", "", b""))
                continue
            code = type_code(item.id.get_type())
            fill = item.fillvalue if item.dtype.kind in "if" else 0
            chunk = item.chunks and np.minimum(item.chunks, item.shape).tolist()
            steps.append(step(f"d {item.name} {code} {shape(item.shape)} {shape(chunk)} {fill}", code, item[()]))
        for item in objects:
            for name in item.attrs:
                if not re.match("FIELD_|FLAVOR|REFERENCE_LIST|TITLE|VERSION", name):
                    attribute = item.attrs.get_id(name)
                    code = type_code(attribute.get_type())
                    steps.append(step(f"a {item.name} {name} {code} {shape(attribute.shape)}", code, item.attrs[name]))
    return b"".join(steps)


def main():
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "seed")
        for options in {}, {"constant_memory": True, "date_1904": True}:
            write_workbook(path, **options)
            save("workbook", members(path))
            save("workbook", path.read_bytes(), [0])
        write_totals(path)
        save("workbook", members(path))
        # The times of a strict file.
        save("workbook", members(path).replace(b"><v>1.25<", b' t="d"><v>P1DT2H30M<')
             .replace(b"><v>0.5<", b' t="d"><v>1899-12-31T12:00:00.5<'))
        for write in write_netcdf, *pandas_writers(), write_categorical_index, write_plain:
            write(path)
            save("hdf5", recipe(path))
        # This file's structure has checksums. HDF5 trusts that of older files, and crashes if it is damaged.
        save("hdf5", path.read_bytes())


if __name__ == "__main__":
    main()
