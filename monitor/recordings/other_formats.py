"""Formats that we know by sight and do not read, each with a way to convert it."""

import re
from pathlib import Path

from monitor.base.errors import InputError

_OWN_PROGRAM = "Export it as CSV from the program that wrote it"
# The first bytes, the name, and the advice.
_BY_CONTENT = (
    (
        rb"MATLAB \d",
        "a MATLAB file",
        "Save its table as CSV with writetable, or read it with scipy.io.loadmat",
    ),
    (rb"\x89HDF\r", "an HDF5 file", "Read it with h5py or pandas.read_hdf, and save it as CSV or Parquet"),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", "Read it with xarray, and save it as CSV or Parquet"),
    (rb"TDS[mh].\0", "a TDMS file", "Save it as CSV from DIAdem, or with as_dataframe of the package npTDMS"),
    (rb"(MDF     |UnFinMF )\d", "an ASAM MDF file", "Export it as CSV or Parquet with the package asammdf"),
    (rb"\x93NUMPY", "a NumPy array", "Save it as CSV with numpy.savetxt"),
    (rb"PK\x03\x04.{26}[^\0]{1,99}?\.npy", "a NumPy archive", "Save its arrays as CSV with numpy.savetxt"),
    (
        rb"\x80[\x02-\x05][\x95c}\](]",
        "a Python pickle",
        "If you trust it, load it and save it as CSV or Parquet",
    ),
    (rb"ARROW1\0|FEA1\0", "an Arrow or Feather file", "Save it as Parquet with pyarrow.parquet.write_table"),
    (rb"ORC[\0-\x08\x0b-\x1f]", "an ORC file", "Read it with pandas.read_orc, and save it as Parquet"),
    (rb"Obj\x01", "an Avro file", "Save it as JSON Lines with the command fastavro"),
    (rb"SQLite format 3\0", "an SQLite database", "Export its table with sqlite3 -header -csv"),
    (rb"ULog\x01", "a ULog file", "Convert it with ulog2csv"),
    (
        rb"\xd4\xc3\xb2\xa1|\n\r\r\n.{4}M<\+",
        "a network capture",
        "Export its values as CSV with tshark -T fields",
    ),
    (rb"\x28\xb5\x2f\xfd", "packed with Zstandard", "Unpack it with zstd -d"),
    (rb"\x04\x22\x4d\x18", "packed with LZ4", "Unpack it with lz4 -d"),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7-Zip or RAR archive", "Unpack it, and give the folder"),
    (rb".{257}ustar(\0|  \0)", "a tar archive", "Unpack it with tar -xf, and give the folder"),
    (rb"%PDF-\d", "a PDF document", _OWN_PROGRAM),
    (
        rb"\x89PNG\r|\xff\xd8\xff",
        "a picture",
        "Export the trace's values as CSV from the program that drew it",
    ),
    (rb"(\xef\xbb\xbf)?\s*<(\?xml|!DOCTYPE|html)", "an XML or HTML document", _OWN_PROGRAM),
    (
        rb"header: ?\r?\n  (seq|stamp):",
        "the YAML that ROS prints for a topic",
        "Record a bag, or use rostopic echo -p or ros2 topic echo --csv",
    ),
)
_BY_SUFFIX = {  # for binary files whose first bytes are not documented
    ".svdx": ("a TwinCAT Scope recording", "Export it as CSV from Scope View"),
    ".svd": ("a TwinCAT Scope recording", "Export it as CSV from Scope View"),
    ".mat": ("a MATLAB file", "Save its table as CSV with writetable"),
    ".r64": ("a KUKA trace", _OWN_PROGRAM),
}


def refuse_other_format(path: Path, start: bytes) -> None:
    found = next(((name, how) for mark, name, how in _BY_CONTENT if re.match(mark, start, re.DOTALL)), None)
    if found := found or (_BY_SUFFIX.get(path.suffix.lower()) if b"\0" in start else None):
        raise InputError(f"{path}: this is {found[0]}, which strainwatch cannot read. {found[1]}")
