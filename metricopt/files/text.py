"""A file's bytes, and its text whatever the encoding."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from metricopt.errors import Fault, InputError
from metricopt.scenario import limits

# The UTF-32 marks come first because one of them starts with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN = ("cp1252", "cp1250")
# Each code page, the standard at its core, and the characters that show it to be the wrong one.
_DOUBLE_BYTE = {
    "cp949": ("euc_kr", "[\u4e00-\u9fff\uf900-\ufaff]"),
    "gb18030": ("gb2312", "[\u3040-\u30ff]"),
    "cp932": ("cp932", "[\uff61-\uff9f\ue000-\uf8ff]"),
    "cp950": ("big5", "[\u3040-\u30ff]"),
}
_OTHER_SCRIPTS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", *_DOUBLE_BYTE)
_SAMPLE_BYTES = 2**20
_NAME_IT = "name its encoding (--encoding cp1250, or encoding in the settings or in Python)"


def read_bytes(path: Path, most: int | None = None) -> bytes:
    most = most or limits.FILE_BYTES
    try:
        if not path.is_file():
            problem = "this is not a file" if path.exists() else "there is no such file"
            raise InputError(Fault(problem, "Check the path", str(path)))
        if (size := path.stat().st_size) > most:
            problem = f"the file has {size / 2**20:,.0f} MiB, above the limit of {most / 2**20:,.0f} MiB"
            raise InputError(Fault(problem, "Remove what is not needed, or split the scenario", path.name))
        return path.read_bytes()
    except OSError as error:
        remedy = "Check its permissions, and close it in other programs"
        raise InputError(Fault(f"cannot read the file ({error.strerror})", remedy, str(path))) from error


@dataclass
class Decoder:
    """Decodes the files of one scenario. Those in a code page are taken to share it."""

    encoding: str | None = None
    warnings: list[str] = field(default_factory=list)
    files: Sequence[Path] = ()
    _code_page: str | None = None

    def decode(self, data: bytes, source: str) -> str:
        encoding = _marked(data) or self.encoding or _wide(data)
        if encoding is None and not _is_utf8(data) and (mended := _mended(data)):
            self.warnings.append(f"{source} is UTF-8 but for some stray bytes, which were read as cp1252.")
            data = mended
        if encoding is None and not _is_utf8(data):
            encoding = self._code_page or _guess([data, *self._others()])
            self._code_page = encoding
            self.warnings.append(
                f"{source} is not UTF-8 and was read as {encoding}. If names look wrong, {_NAME_IT}."
            )
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            row = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                Fault(f"this is not {encoding} text", f"Save it as UTF-8, or {_NAME_IT}", source, row)
            ) from None
        except (LookupError, TypeError, ValueError):
            raise InputError(
                Fault(f"there is no encoding {encoding!r}", "Use a name such as utf-8 or cp1252")
            ) from None
        if "\0" in text:
            problem = "there is a zero byte here, so this is neither text nor a workbook"
            row = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(Fault(problem, "Save it again as CSV or xlsx", source, row))
        return _unfenced(text.lstrip("\ufeff").removesuffix("\x1a"))

    def _others(self) -> list[bytes]:
        contents = (read_bytes(path) for path in self.files)
        return [data for data in contents if b"\0" not in data and not _is_utf8(data)]


def _marked(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _wide(data: bytes) -> str | None:
    """UTF-16 without a mark, in which digits and separators have a zero in every other byte."""
    even = data[0:4096:2].count(0)
    odd = data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) / 8 and min(even, odd) * 4 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(data: bytes) -> bool:
    return data.isascii() or _decodes(data, "utf-8")


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _mended(data: bytes) -> bytes | None:
    """UTF-8 into which another editor has put a few letters of its own code page."""
    text = data.decode("utf-8", "surrogateescape")
    strays = re.findall("[\udc80-\udcff]+", text)
    letters = len(text) - len(text.encode("ascii", "ignore")) - len(strays)
    if letters <= len(strays) or max(map(len, strays)) > 1:
        return None
    for stray in set(strays):
        text = text.replace(stray, stray.encode("utf-8", "surrogateescape").decode("cp1252", "replace"))
    return text.encode("utf-8")


def _other_script(sample: bytes, candidates: list[str]) -> str:
    """A few names are too little for statistics alone, so the shape of the words goes first."""
    from charset_normalizer import from_bytes

    words = re.findall(r"[^\0-\x7f\xa0«»№–—]+", sample.decode("cp1251", "replace"))
    cased = sum(word.isalpha() and (word[1:].lower() == word[1:] or word.isupper()) for word in words)
    if cased > 0.9 * len(words):
        likely = [encoding for encoding in candidates if encoding not in _DOUBLE_BYTE]
    else:
        likely = [encoding for encoding in candidates if _is_everyday(sample, encoding)]
    likely = likely or candidates
    best = from_bytes(sample, cp_isolation=likely).best()
    return best.encoding if best and best.coherence > 0.5 else likely[0]


def _is_everyday(sample: bytes, encoding: str) -> bool:
    """Whether the bytes are all characters in daily use in this double-byte code page."""
    if encoding not in _DOUBLE_BYTE:
        return False
    core, unusual = _DOUBLE_BYTE[encoding]
    return _decodes(sample, core) and not re.search(unusual, sample.decode(core))


def _guess(contents: Sequence[bytes]) -> str:
    """The likeliest Windows code page. Latin ones have few letters beyond ASCII in a row."""
    data = b"\n".join(contents)
    cells = re.split(
        rb'[,;\t\r\n"]', b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE_BYTES]
    )
    sample = b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    latin = [encoding for encoding in _LATIN if _decodes(data, encoding)]
    others = [encoding for encoding in _OTHER_SCRIPTS if _decodes(data, encoding)]
    if others and (not latin or 2 * sum(run for run in runs if run > 2) > sum(runs)):
        return _other_script(sample, others)
    # In a word, these bytes are letters in Central European text and signs such as ³ and ¹ in Western.
    if latin and re.search(rb"[a-z][\xb3\xb9\xbf\x9f][a-z]|\xa3[\xf3a-z]", sample):
        return latin[-1]
    return latin[0] if latin else "latin-1"


def _unfenced(text: str) -> str:
    """Text copied from a chat or a README, without its code fence. Row numbers stay."""
    if text.startswith("```"):
        return re.sub(r"(?m)^```\w*[ \t]*(?=\r|$)", "", text)
    return text
