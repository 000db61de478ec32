"""The one place that decodes the text files that people save."""

import codecs
import gzip
import zlib
from pathlib import Path

from closedloop.errors import InputError

_GZIP_SIGNATURE = b"\x1f\x8b"
# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Windows saves in its region's code page. The Western one accepts nearly any bytes, so Japanese
# and Chinese come after it. A wrong guess garbles remarks, but never a number.
_UNMARKED = ("utf-8", "cp1252", "cp932", "gb18030")


def read_text(path: Path, max_bytes: int) -> str:
    """Read UTF-8, UTF-16, UTF-32 or a Windows code page, with any line ending turned into \\n.

    The file may be packed with gzip. `max_bytes` then limits what it unpacks to.
    """
    try:
        with path.open("rb") as file:
            packed = file.peek(len(_GZIP_SIGNATURE)).startswith(_GZIP_SIGNATURE)
            data = (gzip.GzipFile(fileobj=file) if packed else file).read(max_bytes + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be unpacked. Check that it was copied whole.") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if len(data) > max_bytes:
        raise InputError(
            f"{path}: is larger than the limit of {max_bytes / 1e6:g} MB for this kind of file. "
            "Check that it is the file you meant."
        )
    text = _decode(data)
    if text is None and b"\0" not in data:
        raise InputError(f"{path}: is in an unknown text encoding. Save it as UTF-8.")
    if text is None or "\0" in text:
        raise InputError(f"{path}: is not a text file. Save it as plain text in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _decode(data: bytes) -> str | None:
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:200]:
        # UTF-16 without a mark: Latin letters leave every other byte zero.
        little = data[1:200:2].count(0) > data[0:200:2].count(0)
        encodings = ["utf-16-le" if little else "utf-16-be"]
    for encoding in encodings or _UNMARKED:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None
