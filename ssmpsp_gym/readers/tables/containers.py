"""What a file holds: archives are opened within the size limit, and formats that we do not read are named."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from ssmpsp_gym.errors import InputError, TooLargeError
from ssmpsp_gym.files import MAX_FILE_BYTES, read_bytes

ZIP = b"PK\x03\x04"
_COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old xls workbook, or one with a password",
    rb"PAR1": "a Parquet file",
    rb"ARROW1": "an Arrow (Feather) file",
    rb"%PDF": "a PDF",
    rb"SQLite format 3": "an SQLite database",
    rb"7z\xbc\xaf|Rar!|(?s:.{257})ustar": "an archive other than zip or gzip",
    rb"\s*1AIRLINE STANDARD SCHEDULE": "an SSIM file",
    rb"\s*(2[UL]\w\w[ A-Z] .{8}|3.\w\w[ A-Z][ \d]{8}[A-Z])\d\d[A-Z]{3}\d\d": "part of an SSIM file",
    rb"\s*(\[\s*)?\{\s*\"": "JSON",
    rb"(?i:\s*<(\?xml|!doctype|html|table))": "XML or HTML",
}
_NOT_DATA = re.compile(r"(^|/)(__MACOSX/|\.|readme|licen[cs]e)|/$|\.(html?|md|pdf|docx?|png|jpe?g)$", re.IGNORECASE)
_DAMAGED = (OSError, EOFError, RuntimeError, NotImplementedError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_MOST_MEMBERS = 100
_LONGEST_MARK = 1024


def _too_large(label: str) -> TooLargeError:
    return TooLargeError(f"{label} unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MB")


def _unpack(stream: Any, label: str) -> bytes:
    """Seeking measures the content and keeps none of it. The size that a file states for itself may be false."""
    with stream:
        if stream.seek(MAX_FILE_BYTES + 1) > MAX_FILE_BYTES:
            raise _too_large(label)
        stream.seek(0)
        return stream.read()


def _members(content: bytes, label: str) -> Iterator[tuple[str, bytes]]:
    for mark, decompress in _COMPRESSED.items():
        if content.startswith(mark):
            yield label, _unpack(decompress(io.BytesIO(content)), label)
            return
    if not content.startswith(ZIP):
        yield label, content
        return
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(item.file_size for item in archive.infolist()) > MAX_FILE_BYTES:
        raise _too_large(label)
    names = archive.namelist()
    if "[Content_Types].xml" in names:
        yield label, content
        return
    if "mimetype" in names:
        raise InputError(f"{label} is an OpenDocument file; save the table as CSV or xlsx")
    names = [name for name in names if not _NOT_DATA.search(name)]
    if not 0 < len(names) <= _MOST_MEMBERS:
        raise InputError(f"{label} holds {len(names):,} data files; unpack the one that you want")
    for name in names:
        yield f"{label}: {PurePosixPath(name).name}", _unpack(archive.open(name), label)


def contents(path: Path) -> Iterator[tuple[str, bytes]]:
    """Yield a label and the bytes, text or xlsx, of the file or of each data file in it."""
    try:
        for outer in _members(read_bytes(path), str(path)):
            for label, content in _members(outer[1], outer[0]):  # such as a workbook in a zip
                for mark, name in _OTHER_FORMATS.items():
                    if re.match(mark, content[:_LONGEST_MARK].removeprefix(codecs.BOM_UTF8)):
                        raise InputError(f"{label} is {name}; save the table as CSV or xlsx")
                yield label, content
    except _DAMAGED as error:
        raise InputError(f"{path} is a damaged or locked archive or workbook: {error}") from None
