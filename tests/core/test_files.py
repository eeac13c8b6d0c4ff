import csv

import pytest

from rationing import InputError
from rationing.core import files


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "result.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), files.replacing(path, overwrite=True) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("result.txt", "old")]
    assert files.unused(path).name == "result-2.txt"


def test_text_in_a_csv_stays_text(tmp_path):
    files.write_csv(tmp_path / "a.csv", 1, ["@name", "value"], [["=1+1", -2.5], ['a,"b"', None]])
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert rows == [["'@name", "value", "format"], ["'=1+1", "-2.5", "1"], ['a,"b"', "", "1"]]


def test_a_file_past_the_limit_is_refused(tmp_path):
    (tmp_path / "large").write_bytes(b" " * (files.MEGABYTE + 1))
    with pytest.raises(InputError, match="limit of 1 MB"):
        files.read_bytes(tmp_path / "large", files.MEGABYTE)
