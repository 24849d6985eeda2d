"""Files that could be read in two ways, and those that R writes."""

import numpy as np
import openpyxl
import pytest

from mse_core.base.errors import InputError
from mse_core.data.lowestoft import read_lowestoft, read_tuning
from mse_core.data.tables import read_table
from tests.core.test_data import saved
from tests.support import CASES, FISH, study

FOLDER = CASES / "files"


@pytest.mark.parametrize(("name", "mark"), [("thousands_commas.csv", ","), ("thousands_points.tsv", ".")])
def test_a_mark_that_may_group_thousands(name, mark):
    with pytest.raises(InputError, match=f"line 2: '12{mark}500' is ambiguous.*set `thousands` to \"{mark}\""):
        read_table(FOLDER / name)
    assert read_table(FOLDER / name, thousands=mark).values.tolist() == [12500, 950, 9800, 11200]
    assert read_table(FOLDER / name, thousands="none").values.tolist() == [12.5, 950, 9.8, 11.2]
    reference = {"file": str(FOLDER / name), "thousands": mark}
    built = study({"first_year": 2030, f"{FISH}.history": {"years": 4, "catch": reference}})
    assert built.document["operating_model"]["stocks"]["fish"]["history"]["catch"][0] == 12500


def test_spaces_that_may_group_thousands(tmp_path):
    file = FOLDER / "thousands_spaces.dat"
    with pytest.raises(InputError, match=r"line 6: is ambiguous.*spaces may group thousands"):
        read_lowestoft(file)
    assert read_lowestoft(file, thousands=" ").values.tolist() == [[12500, 8300, 4100], [13400, 9100, 1020]]
    assert read_lowestoft(file, thousands="none").values.tolist() == [[12, 500, 8], [13, 400, 9]]
    tuning = saved(tmp_path, "T\n101\nA\n2001 2001\n1 1 0 1\n1 2\n1 12 500 8 300\n")
    assert read_tuning(tuning, thousands=" ")["A"].catch.values.tolist() == [[12500, 8300]]
    assert read_table(saved(tmp_path, "year catch\n2001 12 500\n2002 950\n"), thousands=" ").values.tolist() == [
        12500,
        950,
    ]
    with pytest.raises(InputError, match="could be read as '1 200300' or as '1200 300'"):
        read_lowestoft(saved(tmp_path, "T\n1 2\n2001 2001\n1 2\n1\n1 200 300\n"), thousands=" ")


@pytest.mark.parametrize(
    ("text", "values", "warned"),
    [
        ("year,w\n2001,1.234\n2002,950\n", [1.234, 950], False),
        ("year\tw\n2001\t1.234\n2002\t0.950\n", [1.234, 0.95], False),
        ("year\tw\n2001\t1.234\n2002\t1950\n", [1.234, 1950], False),
        ("year\tw\n2001\t1.234\n2002\t3\n", [1.234, 3], True),
        ("year;w\n2001;1,234\n2002;2,500\n", [1.234, 2.5], True),
    ],
)
def test_decimals_are_still_decimals(tmp_path, caplog, text, values, warned):
    assert read_table(saved(tmp_path, text)).values.tolist() == values
    assert ("could be for thousands" in caplog.text) == warned


def test_the_labels_say_which_axis_is_which(tmp_path, caplog):
    table = read_table(FOLDER / "corner.csv")
    assert table.year.values.tolist() == [2011, 2012] and table.sel(year=2011).values.tolist() == [1.5, 2.5, 3]
    unclear = saved(tmp_path, "Age/Year,1,2,3\n1,1.5,2.5,3\n2,3,4,5\n")
    assert not caplog.text and read_table(unclear).sizes["year"] == 3 and "`rows`" in caplog.text
    assert read_table(unclear, rows="year").sizes["year"] == 2
    with pytest.raises(InputError, match="2012 is not an age"):
        read_table(saved(tmp_path, "age,year,n\n2011,1,5\n2012,1,6\n"))


def test_a_formula_without_a_value(tmp_path):
    with pytest.raises(InputError, match="cell A3 is a formula with no stored value"):
        read_table(FOLDER / "formulas.xlsx")
    book = openpyxl.Workbook()
    for row in (["year", 1, 2], [2011, 1, "=B2"]):
        book.active.append(row)
    book.save(tmp_path / "last.xlsx")
    with pytest.raises(InputError, match="cell C2"):
        read_table(tmp_path / "last.xlsx")


@pytest.mark.parametrize("name", ["r_row_names.csv", "r_row_names.txt"])
def test_row_names_from_r(name):
    table = read_table(FOLDER / name)
    assert table.year.values.tolist() == [2011, 2012, 2013] and table[2].values.tolist() == [117500, 1e5, 45000, 8800]


@pytest.mark.parametrize(
    "text",
    [
        '"x"\n"2011" 1\n"2012" 2\n"2013" 3\n',
        '"","x"\n"2011",1\n"2012",2\n"2013",3\n',
        "year,x\n7,2011,1\n8,2012,2\n5,2013,3\n",
        "age X2011 X2012 X2013\n2 1 1 2 3\n3 2 0 0 0\n4 3 0 0 0\n",
        '"1e+00"\n"2011" 1\n"2012" 2\n"2013" 3\n',
    ],
)
def test_other_forms_from_r(tmp_path, text):
    table = read_table(saved(tmp_path, text))
    np.testing.assert_array_equal(
        (table.sel(age=1) if "age" in table.dims else table).sel(year=[2011, 2012, 2013]), [1, 2, 3]
    )
