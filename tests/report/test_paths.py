import pytest

from placement.report.paths import without_folders


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("/home/ann/my data/a.csv, line 3: 5 L/s", "a.csv, line 3: 5 L/s"),
        (r"C:\Users\Ann Lee\OneDrive - Acme\a.csv: in m3/h", "a.csv: in m3/h"),
        (r"\\server\gis\a.gpkg (also in /srv/b.csv)", "a.gpkg (also in b.csv)"),
        ("above those in /srv/b.csv. Use m3/h or L/s.", "above those in b.csv. Use m3/h or L/s."),
        ("/srv/a.csv and /srv/b.csv", "a.csv and b.csv"),
        ("13/02/2024 in bar / kPa or L/s", "13/02/2024 in bar / kPa or L/s"),
    ],
)
def test_a_page_names_a_file_without_its_folders(text, shown):
    assert without_folders(text) == shown
