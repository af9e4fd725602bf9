"""Read a text file in whatever encoding and with whatever line ends it was saved."""

import codecs
import re
import stat
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from diagnosability import limits
from diagnosability.errors import InputError
from diagnosability.files.size import refuse_long_lines

# Of the 20 code pages in the tests, charset-normalizer gets 9 at best; this module gets all.

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or an Office document",
    b"\xd0\xcf\x11\xe0": "an old Office document",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF document",
    b"SQLite format": "a database",
    b"\x06\x09<EPANET2>": "an EPANET project (export it with File > Export > Network)",
}
_CONTROLS = re.compile("[\x00-\x08\x0e-\x1f]+")  # Control characters, but no tabs or line ends.
_BINARY_SHARE = 0.02  # With more runs of them than this for each character, a file is binary.
_DOUBLE_BYTE_PAGES = ("gbk", "cp932", "cp949", "cp950")
_PADDING = "\x00\x1a"  # NUL, and the end-of-file mark of DOS.
_FIRST_THREE_BYTE_LEAD = 0xE0  # In UTF-8, no lower byte starts an East Asian character.
# These two bound the sample from which an encoding is guessed.
_SAMPLE_BYTES = 4096
_SAMPLE_LINES = 200


@dataclass(frozen=True)
class Text:
    """A file's lines without their ends. Line N of the file is `lines[N - 1]`."""

    lines: tuple[str, ...]
    encoding: str
    warnings: tuple[str, ...] = ()


def read_text(path: Path, encoding: str | None = None) -> Text:
    """Read a file, or raise an `InputError` that names it.

    A byte-order mark wins over `encoding`. Without either, the encoding is detected, and a
    legacy code page, which can only be guessed, comes with a warning.
    """
    refuse_long_lines(path)
    most = limits.MAX_FILE_BYTES
    too_large = InputError(f"{path}: the file is larger than the limit, {most:,} bytes.")
    data = read_bytes(path, most, too_large)
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{path}: this is {kind}, not a text file.")
    known = _marked_encoding(data) or _named_encoding(path, encoding) or _unmarked_utf16(data)
    warnings: tuple[str, ...] = ()
    if known:
        content = _decode(path, data, known)
        used = known
    else:
        content, used, warnings = _detect_and_decode(path, data)
    content, control_warnings = _without_controls(path, _unify_line_ends(content))
    return Text(_split_lines(path, content), used, warnings + control_warnings)


def read_bytes(path: Path, most: int, too_large: InputError) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: this is a folder, not a file.")
        if status.st_size <= most:
            with path.open("rb") as file:
                # A pipe states no size, so it is read up to the limit.
                data = file.read(status.st_size or most + 1)
            if len(data) <= most:
                return data
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except PermissionError:
        raise InputError(
            f"{path}: the file may not be read. If another program has it open, close it there."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read ({error.strerror}).") from None
    raise too_large


def _marked_encoding(data: bytes) -> str | None:
    if data.startswith(codecs.BOM_UTF8) and _is_valid(data, "utf-8"):
        return "utf-8"
    return next((name for mark, name in _WIDE_MARKS.items() if data.startswith(mark)), None)


def _named_encoding(path: Path, encoding: str | None) -> str | None:
    if encoding is None:
        return None
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(
            f'{path}: `encoding="{encoding}"` is not known. Examples are utf-8, cp1252 and gbk.'
        ) from None
    return codecs.lookup(encoding).name


def _unmarked_utf16(data: bytes) -> str | None:
    """Recognise UTF-16 by the zero that is half of each ASCII character."""
    sample = data[:_SAMPLE_BYTES].rstrip(b"\0")
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) <= max(len(sample) / 8, 4 * min(even, odd)):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _decode(path: Path, data: bytes, encoding: str) -> str:
    if encoding.startswith("utf-16") and len(data) % 2 and data[-1:] in _PADDING.encode():
        data = data[:-1]
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = len(_unify_line_ends(data[: error.start].decode(encoding, "replace")).split("\n"))
        raise InputError(
            f"{path}, line {line}: this is not {encoding} text. "
            "Name the file's encoding with `encoding`, or save it as UTF-8."
        ) from None


def _detect_and_decode(path: Path, data: bytes) -> tuple[str, str, tuple[str, ...]]:
    try:
        return data.decode("utf-8"), "utf-8", ()
    except UnicodeDecodeError:
        lines = data.splitlines()
    foreign = {number: line for number, line in enumerate(lines, 1) if not line.isascii()}
    legacy = {number: line for number, line in foreign.items() if not _is_valid(line, "utf-8")}
    page = _guess_code_page(list(legacy.values()))
    unicode = [line for number, line in foreign.items() if number not in legacy]
    mixed = data.startswith(codecs.BOM_UTF8) or _is_mixed(page, unicode, len(legacy))
    content = "\n".join(
        line.decode("utf-8" if mixed and number not in legacy else page, "replace")
        for number, line in enumerate(lines, 1)
    )
    warning = (
        f"{path}, line {next(iter(legacy))}: the text is not UTF-8, and was read as {page}. "
        "If names look wrong, give the right encoding with `encoding`."
    )
    return content, page, (warning,)


def _is_mixed(page: str, unicode: list[bytes], legacy_count: int) -> bool:
    """Tell lines that a second editor saved as UTF-8 from lines that are UTF-8 by chance."""
    if page in _DOUBLE_BYTE_PAGES and all(max(line) < _FIRST_THREE_BYTE_LEAD for line in unicode):
        return False
    return page == "cp1252" or len(unicode) >= legacy_count


def _is_valid(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _unify_line_ends(content: str) -> str:
    # CR CR LF is what a CR LF becomes when it is written in text mode on Windows.
    return content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _without_controls(path: Path, content: str) -> tuple[str, tuple[str, ...]]:
    """Drop padding and stray control characters, or refuse data that is full of them."""
    # Files that were joined keep their marks and their padding in the middle.
    content = content.replace("\ufeff", "")
    if any(character in content for character in _PADDING):
        content = "\n".join(line.strip(_PADDING) for line in content.split("\n"))
    first = _CONTROLS.search(content)
    if first is None:
        return content, ()
    line = content.count("\n", 0, first.start()) + 1

    def mend(run: re.Match[str]) -> str:
        # Inside a word, dropping them could join two numbers into a third.
        neighbours = content[run.start() - 1 : run.start()] + content[run.end() : run.end() + 1]
        return "\ufffd" if len(neighbours) == 2 and neighbours.isalnum() else ""

    mended, count = _CONTROLS.subn(mend, content)
    if count > _BINARY_SHARE * len(content):
        raise InputError(f"{path}, line {line}: this is binary data, not text.")
    return mended, (f"{path}, line {line}: control characters were left out.",)


def _split_lines(path: Path, content: str) -> tuple[str, ...]:
    lines = content.split("\n")
    if not lines[-1]:
        lines.pop()
    if max(map(len, lines), default=0) > limits.MAX_LINE_CHARACTERS:
        line = next(n for n, text in enumerate(lines, 1) if len(text) > limits.MAX_LINE_CHARACTERS)
        raise InputError(
            f"{path}, line {line}: the line is longer than the limit, "
            f"{limits.MAX_LINE_CHARACTERS:,} characters."
        )
    return tuple(lines)


# General detectors need prose. These files have a few names among columns of numbers, so each
# code page is scored by how much its reading of those names looks like one of its languages.

# A run of non-ASCII characters with the ASCII letter on each side, if any: the Mün of München.
_FOREIGN_RUN = re.compile(r"([A-Za-z]?)([^\x00-\x7f]+)(?=([A-Za-z]?))")
_SYMBOLS = frozenset("°ºª²³µ±×·§©®€£«»–—‘’“”„…•\xa0№")  # noqa: RUF001
_LONGEST_ACCENTED_RUN = 3  # A longer run of accented letters scores less as a Latin language.


def _guess_code_page(lines: list[bytes]) -> str:
    sample = b"\n".join(line[:_SAMPLE_BYTES] for line in list(dict.fromkeys(lines))[:_SAMPLE_LINES])

    def likeness(language: tuple[str, Callable[[str, bool], float]]) -> float:
        page, score = language
        text = sample.decode(page, "replace")
        runs = [(run, bool(left or right)) for left, run, right in _FOREIGN_RUN.findall(text)]
        total = sum(score(run, in_latin_word) for run, in_latin_word in runs)
        return (total - 2 * text.count("\ufffd")) / max(1, sum(len(run) for run, _ in runs))

    return max(_LANGUAGES, key=likeness)[0]


def _latin_score(accented: str, run: str, in_latin_word: bool) -> float:
    if len(run) > _LONGEST_ACCENTED_RUN:
        return 0.5 * sum(character.lower() in accented for character in run)
    if in_latin_word:
        letter = 1.0
    elif len(run) == 1:
        letter = 0.8
    else:
        letter = 0.5
    symbol = 1.0 if len(run) == 1 else 0.4
    return sum(letter if c.lower() in accented else symbol * (c in _SYMBOLS) for c in run)


def _alphabet_score(frequent: str, run: str, in_latin_word: bool) -> float:
    if in_latin_word or not (run[1:] == run[1:].lower() or run.isupper()):
        return 0.0
    if len(run) == 1:
        weight = 0.7
    elif run.isupper():
        weight = 0.85
    else:
        weight = 1.0
    return weight * sum(
        1.0 if c.lower() in frequent else 0.5 * (unicodedata.category(c)[0] in "LM") for c in run
    )


def _double_byte_score(page: str, common: range, run: str, in_latin_word: bool) -> float:
    """Count the characters that the page's standard lists as its most common ones."""
    codes = (int.from_bytes(character.encode(page, "replace")) for character in run)
    weight = 0.6 if in_latin_word and len(run) == 1 else 0.97
    return weight * sum(1.0 if code in common else 0.4 * (code > 0xFF) for code in codes)


def _korean_score(run: str, in_latin_word: bool) -> float:
    # Hangul shares its codes with half of common Chinese, so it takes a long run to prefer it.
    weight = 1.01 if len(run) > _LONGEST_ACCENTED_RUN else 0.99
    return weight * _double_byte_score("euc-kr", range(0xB0A1, 0xC8FF), run, in_latin_word)


# The first of equally likely readings wins.
_LANGUAGES: tuple[tuple[str, Callable[[str, bool], float]], ...] = (
    *(
        (page, partial(_latin_score, accented))
        for page, alphabets in {
            "cp1252": "áéíóúüñ¿¡ áàâãçéêíóôõúü àâçéèêëîïôùûüœ äöüßé àèéìòù åäöæøé àçèéíïòóúü",
            "cp1250": "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíľňóôšťúýž áéíóöőúüű ăâîşţ čćđšž",
            "cp1254": "çğıi̇öşüâ",  # noqa: RUF001
            "cp1257": "ąčęėįšųūž āčēģīķļņšūž",
            "cp850": "áéíóúüñãçõâêô àâçéèêîô äöüß",
        }.items()
        for accented in alphabets.split()
    ),
    ("gbk", partial(_double_byte_score, "gb2312", range(0xB0A1, 0xD7FA))),
    ("cp1251", partial(_alphabet_score, "оеаинтсрвлкмдпузыяьб")),
    ("cp1253", partial(_alphabet_score, "αοιετσνηυρπκμλςάέίόή")),
    ("cp1256", partial(_alphabet_score, "اليمونرتبةعدسهكقف")),
    ("cp1255", partial(_alphabet_score, "יוהמלארתבשנ")),
    ("cp874", partial(_alphabet_score, "านรอกเงมยลวดทสตะปีั่้")),
    ("cp932", partial(_double_byte_score, "cp932", range(0x8140, 0x9873))),
    ("cp950", partial(_double_byte_score, "cp950", range(0xA440, 0xC67F))),
    ("cp949", _korean_score),
)
