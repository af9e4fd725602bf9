import codecs
from pathlib import Path

import pytest

from diagnosability import limits
from diagnosability.errors import InputError
from diagnosability.files.text import read_text

LINES = ("name;head", "", "Peñón 泵站;12,5")


@pytest.fixture
def read(tmp_path):
    def write_and_read(data, encoding=None):
        path = tmp_path / "mes données 数据.txt"
        path.write_bytes(data)
        return read_text(path, encoding)

    return write_and_read


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_unicode_is_read_without_a_warning(read, encoding, end, mark):
    text = read((mark + end.join(LINES) + end).encode(encoding))
    assert (text.lines, text.encoding, text.warnings) == (LINES, encoding, ())


@pytest.mark.parametrize("padding", [b"\0" * 999, b"\x1a", b"\0" * 4])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
def test_padding_is_dropped(read, encoding, padding):
    assert read("\n".join(LINES).encode(encoding) + padding).lines == LINES


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", "Depósito"),
        ("cp1252", "Estação São João"),
        ("cp1252", "Château d'eau, réservoir"),
        ("cp1252", "Straße Süd"),
        ("cp1252", "m³/h at 20 °C"),
        ("cp1252", "Nœud-1 Ø200"),
        ("cp1252", "Ñ1"),
        ("cp1250", "Węzeł Łódź"),
        ("cp1250", "Nádrž Třebíč"),
        ("cp1254", "Düğüm Şişli"),
        ("cp1251", "Узел"),
        ("cp1251", "Насосная станция"),
        ("cp1253", "Δεξαμενή Λεμεσού"),
        ("cp1256", "خزان المياه"),
        ("gbk", "节点1"),
        ("gbk", "水厂"),
        ("gbk", "泵站A 管道"),
        ("cp932", "配水池ポンプ"),
        ("cp949", "배수지펌프장 관로"),
        ("cp950", "節點水壓"),
    ],
)
def test_a_code_page_is_guessed_with_a_warning(read, encoding, words):
    text = read(f"id 1\r\n{words} 2\r\n".encode(encoding))
    assert text.lines == ("id 1", f"{words} 2")
    (warning,) = text.warnings
    assert "line 2" in warning
    assert "`encoding`" in warning


def test_a_named_encoding_is_used_without_a_warning(read):
    text = read("Ś".encode("iso8859-2"), "latin2")
    assert (text.lines, text.warnings) == (("Ś",), ())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_mark_wins_over_a_named_encoding(read, encoding):
    assert read("é".encode(encoding), "cp1252").lines == ("é",)


def test_lines_from_two_editors_are_each_read_in_their_encoding(read):
    data = codecs.BOM_UTF8 + "Peñón\n".encode() + "Peñón\n".encode("cp1252")
    assert read(data).lines == ("Peñón", "Peñón")


def test_chinese_that_is_utf8_by_chance_is_read_as_chinese(read):
    lines = ("水1 10", "水2 10", "管道 水1 水2")
    assert read("\n".join(lines).encode("gbk")).lines == lines


def test_a_few_control_characters_are_left_out_without_joining_numbers(read):
    text = read(b"title " * 30 + b"\nJ1\0\0\0 1\x015")
    assert text.lines[1] == "J1 1\ufffd5"
    assert "line 2: control characters" in text.warnings[0]


def test_only_line_ends_end_lines(read):
    assert read("a\x0cb\u2028c\x85d".encode()).lines == ("a\x0cb\u2028c\x85d",)
    assert read(b"").lines == ()


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"PK\x03\x04abc", None, "zip archive"),
        (b"some\ntext and \x00\x01\xff\n", None, "line 2: this is binary"),
        (b"a\r\nb\r\n\xe9", "utf-8", "line 3: this is not utf-8"),
        (b"a", "klingon", '`encoding="klingon"`'),
        (b"a", "hex", '`encoding="hex"`'),
    ],
)
def test_what_is_not_text_is_refused(read, data, encoding, message):
    with pytest.raises(InputError, match=message):
        read(data, encoding)


def test_limits_are_kept(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_CHARACTERS", 3)
    with pytest.raises(InputError, match="line 2: the line is longer"):
        read(b"abc\nabcd")
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 5)
    with pytest.raises(InputError, match="larger than the limit"):
        read(b"abc\nabc")


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv: there is no such file"):
        read_text(tmp_path / "gone.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


@pytest.mark.parametrize(
    ("error", "message"),
    [(PermissionError(), "another program"), (OSError(5, "device fault"), "device fault")],
)
def test_an_unreadable_file_is_explained(monkeypatch, error, message):
    def refuse(*_):
        raise error

    with monkeypatch.context() as patch, pytest.raises(InputError, match=message):
        patch.setattr(Path, "open", refuse)
        read_text(Path(__file__))
