"""The library's messages name arguments, and the command line shows them as flags."""

import pytest

import rationing
from rationing.cli.flags import with_flags


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Pass `overwrite=True`.", "Pass --overwrite."),
        ("Use `fill_down=` or `class_=`.", "Use --fill-down or --class."),
        ('Pass `decimal=","`, or `sheet="May 2024"`.', 'Pass --decimal ,, or --sheet "May 2024".'),
        ("`dayfirst=True` or `dayfirst=False`", "--dayfirst or --monthfirst"),
        ("Set `low_stock`, or `optional = true`.", "Set `low_stock`, or `optional = true`."),
    ],
)
def test_arguments_become_flags(message, shown):
    assert with_flags(message) == shown


def test_one_refusal_in_both_languages(cli, tmp_path):
    (tmp_path / "page.html").touch()
    assert "pass --overwrite." in cli("explain", "paper", "--out", "page.html").err
    with pytest.raises(rationing.InputError, match="overwrite=True"):
        rationing.explain("paper", out="page.html")
