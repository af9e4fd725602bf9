import itertools

import numpy as np
import pytest

from diagnosability.errors import InputError
from diagnosability.files.cells import Origin, StoredNumber
from diagnosability.files.numbers import Column, read_numbers, to_number


def read(*columns, delimiter="\t"):
    made = [Column("p", cells, range(1, len(cells) + 1)) for cells in columns]
    return read_numbers(Origin("t.csv", delimiter=delimiter), made, None)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "2,000"], [1234.5, 2000]),
        (["1.234", "987,5"], [1234, 987.5]),
        (["1.234.567", "1.000"], [1234567, 1000]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,20,000.5", "1e2", "+.5", "\u22123"], [120000.5, 100, 0.5, -3]),
        (["\uff11\uff12.5", "'7"], [12.5, 7]),
        ([StoredNumber("1.234"), "2,5"], [1.234, 2.5]),
        (["", "NaN", "#N/A", "-", "inf", "1e999", "2"], [np.nan] * 6 + [2]),
    ],
)
def test_a_column_proves_its_decimal_mark(cells, expected):
    (values,), warnings = read(cells)
    np.testing.assert_array_equal(values, expected)
    assert not warnings


def test_one_column_settles_another():
    assert read(["1.234"], ["2,5"])[0][0] == 1234


@pytest.mark.parametrize(("cell", "delimiter"), [("1.234", ","), ("1,234", ";")])
def test_the_delimiter_implies_its_usual_mark(cell, delimiter):
    assert read([cell], delimiter=delimiter) == ([1.234], [])


def test_three_decimals_throughout_are_not_thousands():
    (values,), (warning,) = read(["74,561", "74,652", "74,540", "74,533"])
    assert values[0] == 74.561
    assert "74,561 was read as 74.561" in warning


def test_words_are_gaps_and_are_named():
    (values,), (warning,) = read(["1.5", "Comm Fail", "Comm Fail"])
    assert np.isnan(values[1:]).all()
    assert "line 2" in warning
    assert "Comm Fail" in warning


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.5", "2,5"], "line 2: 2,5 in column p is not a number with a decimal point"),
        (["1.5", "1.2.3"], "line 2: 1.2.3 in column p is not a number"),
        (["1.5", "1_000"], "line 2"),
        (["1.5", "10²"], "line 2"),
        (["1.5", "2\n3"], "line 2"),
        (["950", "1,234"], "line 2: 1,234 can be 1234 or 1.234"),
    ],
)
def test_garbled_and_doubtful_numbers_are_refused(cells, message):
    with pytest.raises(InputError, match=message):
        read(cells)


def test_any_run_of_digits_and_marks_is_a_number_or_none():
    for parts in itertools.product(["1", "15", "203"], *[[",35", ",203", ".35", ".203", ""]] * 3):
        for mark in ".,":
            text = "".join(parts)
            assert to_number(text, mark) is None or text.count(mark) <= 1
