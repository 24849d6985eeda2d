import json
import re

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings, strategies as st

import mse_core
from mse_core.base import limits
from mse_core.base.errors import InputError
from mse_core.data.lowestoft import read_index, read_lowestoft, read_tuning
from mse_core.data.tables import read_flstock, read_table
from mse_core.data.text import read_text

TABLE = "year,1,2,3+\n2001,0.25,1500.5,3\n2002,NA,5,6.125\n"
VALUES = [[0.25, 1500.5, 3], [np.nan, 5, 6.125]]
LOWESTOFT = "Cod, Skagerrak\n1 2\n2001 2002\n1 3\n1\n0.25 1500.5 3\nNA 5 6.125\n"
TUNING = "Surveys\n102\nFirst\n2001 2002\n1 1 0 0.5\n1 2\n2 10 20\n4 -1 8\nSecond 2\n2002 2002\n1 1 0.5 1\n2 2\n1 7\n"
FORMS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows title": lambda text: ("Fangst på Færøerne\n" + text).replace("\n", "\r\n").encode("cp1252"),
    "tabs": lambda text: re.sub("[, ]", "\t", text).encode(),
    "decimal commas": lambda text: re.sub("[, ]", ";", text).replace(".", ",").encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n").encode(),
    "case": lambda text: text.swapcase().encode(),
    "-1": lambda text: text.replace("NA", "-1").encode(),
    "-9": lambda text: text.replace("NA", "-9").encode(),
}


def saved(folder, content, name="file.txt"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("reader", "text"), [(read_table, TABLE), (read_lowestoft, LOWESTOFT)])
def test_files_as_people_save_them(tmp_path, reader, text, form):
    table = reader(saved(tmp_path, FORMS[form](text)))
    np.testing.assert_array_equal(table, VALUES)
    assert (table.year.values.tolist(), table.age.values.tolist()) == ([2001, 2002], [1, 2, 3])


@pytest.mark.parametrize(
    "text",
    [
        LOWESTOFT.replace("NA", "#N/A"),
        LOWESTOFT.replace("Skagerrak\n", "Skagerrak\n2003 10 17\n"),
        LOWESTOFT.replace(" ", "\t").replace("1500.5", "1 500.5"),
        LOWESTOFT.replace(" ", ";").replace("1500.5", "1\xa0500.5").replace(".", ","),
        LOWESTOFT.replace(".", ","),
        LOWESTOFT.replace("\n0.25", "\n2001 0.25").replace("\nNA", "\n2002 NA"),
    ],
)
def test_lowestoft_files_from_spreadsheets(tmp_path, text):
    np.testing.assert_array_equal(read_lowestoft(saved(tmp_path, text)), VALUES)


def test_a_first_value_that_looks_like_a_year_with_a_decimal_comma(tmp_path):
    table = read_lowestoft(saved(tmp_path, "T\n1 2\n2001 2003\n1 2\n1\n1,5 2,5\n3,5 4,5\n1234,5678 6,5\n"))
    np.testing.assert_array_equal(table, [[1.5, 2.5], [3.5, 4.5], [1234.5678, 6.5]])


def test_long_transposed_and_workbook_tables(tmp_path):
    long = "Age,Year,n\n" + "".join(f"{a + 1},{2001 + y},{VALUES[y][a]}\n" for a in (2, 0, 1) for y in (1, 0))
    book = openpyxl.Workbook()
    for row in (["Catch"], [], ["age", 2001, 2002], [1, 0.25, None], [2, 1500.5, 5], ["3+", 3, 6.125]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    for path in (saved(tmp_path, long), tmp_path / "book.xlsx"):
        np.testing.assert_array_equal(read_table(path), VALUES)


@pytest.mark.parametrize(
    ("form", "rows", "expected"),
    [(2, "1 2 3", [[1, 2, 3]] * 2), (3, "7", [[7] * 3] * 2), (5, "1\n2", [[1] * 3, [2] * 3])],
)
def test_format_codes(tmp_path, form, rows, expected):
    np.testing.assert_array_equal(
        read_lowestoft(saved(tmp_path, f"T\n1 5\n2001 2002\n1 3\n{form}\n{rows}\n")), expected
    )


def test_tuning_file(tmp_path):
    fleets = read_tuning(saved(tmp_path, TUNING))
    np.testing.assert_array_equal(fleets["First"]["index"], [[5, 10], [np.nan, 2]])
    assert fleets["Second 2"].timing == [0.5, 1]


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_lowestoft, LOWESTOFT.replace("1500.5", "15O0"), "line 6: '15O0' is not a number"),
        (read_lowestoft, LOWESTOFT.replace(" 6.125", ""), "line 7: has 2 values, but needs 3"),
        (read_lowestoft, LOWESTOFT.replace("2002", "2005"), "2 rows of data, but the header calls for 5"),
        (read_lowestoft, LOWESTOFT.replace("3\n1\n", "3\n4\n"), "line 5: the format code 4"),
        (read_lowestoft, LOWESTOFT.replace("1500.5", "1 500.5"), "line 7: has 3 values, but needs 4"),
        (read_lowestoft, "T\n1 2\n2001 2003\n1 2\n1\n2001 1 2\n2020 3 4\n2003 5 6\n", "line 7: should start with"),
        (read_lowestoft, LOWESTOFT.replace("1500.5", "#DIV/0!"), "line 6: 'DIV/0' is not a number"),
        (read_table, "year,1,2\n08,1,2\n09,3,4\n", "write years in full"),
        (read_table, "year\t1\t2\n2001\t1,234\t5,678\n", "ambiguous"),
        (read_table, "year;1;2\n2001;1,5;2.25\n", "mixes decimal points and decimal commas"),
        (read_table, "year,1,2\n2001,1,5,2,5\n2002,1,2\n", "line 2: has 5 cells"),
        (read_table, TABLE + "2002,1,2,3\n", "line 4: year 2002, age 1 appears twice"),
        (read_table, "2001,0.5,0.7\n2002,0.6,0.8\n", "header"),
    ],
)
def test_malformed_files(tmp_path, reader, text, message):
    with pytest.raises(InputError, match=f"file.txt.*{re.escape(message)}"):
        reader(saved(tmp_path, text))


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 50 MB"):
        read_table(tmp_path / "huge.csv")


def test_every_lowestoft_set(shared):
    listings = sorted(shared.glob("data/lowestoft/*/expected.json"))
    assert len(listings) == 14
    for listing in listings:
        for name, expected in json.loads(listing.read_text()).items():
            path = listing.parent / name
            if expected["kind"] == "sam_error" and re.search("index|idx", name.lower()):
                assert read_index(path)
            elif expected["kind"] == "sam_error":
                with pytest.raises(InputError, match=rf"{path.name}: line \d+: there are \d+ rows"):
                    (read_tuning if "surba" in name else read_lowestoft)(path)
            else:
                tables = (
                    [read_lowestoft(path)]
                    if expected["kind"] == "matrix"
                    else [f["index"] for f in read_tuning(path).values()]
                )
                for table, own in zip(tables, expected.get("fleets", [expected]), strict=True):
                    kept_by_sam = int(table.isnull().sum()) - own["n_not_finite"]  # it reads -1 as a value
                    assert (list(table.shape), table.year[0], table.age[0]) == (
                        own["shape"],
                        own["first_year"],
                        own["first_age"],
                    )
                    assert float(table.sum()) - kept_by_sam == pytest.approx(own["sum_finite"], rel=1e-8)


def test_flstock(shared):
    slots = read_flstock(shared / "data/assessment_outputs/flstock_ple4/ple4_all_slots_rebuilt.csv")
    np.testing.assert_allclose((slots["catch.n"] * slots["catch.wt"]).sum("age"), slots["catch"], rtol=1e-3)


_PIECES = st.sampled_from([*'\n\t ,;."+-#019e\0é', "year", "age", "NA", "1e999", "99999999999", "slot", "*"]).map(
    str.encode
) | st.binary(max_size=2)


@settings(max_examples=400)
@given(
    st.sampled_from([TABLE, LOWESTOFT, TUNING, "years = 3\n[algorithms.a]\ntype = 'cla'\n"]),
    st.lists(st.tuples(st.integers(0, 90), st.integers(0, 9), _PIECES), max_size=4),
)
def test_any_file_is_read_or_refused(tmp_path_factory, text, edits):
    content = text.encode()
    for at, cut, piece in edits:
        content = content[:at] + piece + content[at + cut :]
    path = saved(tmp_path_factory.getbasetemp(), content, "fuzzed.txt")
    for reader in (read_table, read_lowestoft, read_tuning, read_index, read_flstock, mse_core.load_study):
        try:
            assert len(reader(path))
        except InputError as error:
            assert "fuzzed.txt" in str(error)


def test_a_stray_byte_leaves_the_rest_of_utf8_alone(tmp_path):
    (tmp_path / "mixed.txt").write_bytes("Færø ".encode() + "é €".encode("cp1252"))
    assert read_text(tmp_path / "mixed.txt") == "Færø é €"
