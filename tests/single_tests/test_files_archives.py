"""Workbooks and zip archives."""

import gzip
import io
import zipfile
from datetime import date

import openpyxl
import pytest

from cavity import InputError
from single_instance.files import read_network, read_observations, text, workbooks
from tests.single_tests.reading import CHAIN, notes, pairs, rows

TABLE = "i,j\noak,elm\nelm,fir\n"
CONTACTS = [("case", "contact"), *CHAIN]


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(adjust=lambda sheet: None, **sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
        adjust(sheet)
    book.save(data)
    return data.getvalue()


@pytest.mark.parametrize(
    "members",
    [
        {"a.csv": TABLE},
        {
            "d/": "",
            "d/a.csv": TABLE,
            "d/README.txt": "x",
            "__MACOSX/d/._a.csv": "",
            ".DS_Store": "",
        },
        {"a.csv.gz": gzip.compress(TABLE.encode())},
        {"a.xlsx": workbook(traced=CONTACTS)},
    ],
)
def test_a_zip_with_one_table(file, members):
    assert pairs(read_network(file(zipped(members)))) == CHAIN


def test_the_cells_of_a_workbook(file):
    def pad(sheet):
        sheet["C5"].number_format = "000"

    table = [
        ["Contacts from March"],
        [],
        [None, "From", "To", "Date", "Lambda"],
        [None, 7.0, "Zoë, B", date(2024, 3, 1), 0.25],
        [None, 123456789012, 7, date(2024, 3, 4), 0.5],
    ]
    network = read_network(file(workbook(pad, traced=table)))
    assert pairs(network) == [("7", "Zoë, B"), ("123456789012", "007")]
    assert (network.step.tolist(), network.lam.tolist()) == ([0, 3], [0.25, 0.5])
    table[4][4] = 5
    with pytest.raises(InputError, match=r"row 5.*probability"):
        read_network(file(workbook(traced=table)))


def test_each_reader_finds_its_sheet(file):
    cases = [("id", "onset", "date of death"), ("oak", date(2024, 3, 1)), ("elm", date(2024, 3, 3))]
    path = file(workbook(about=[["An outbreak"]], cases=cases, traced=CONTACTS))
    network = read_network(path)
    assert (pairs(network), "read the sheet 'traced'" in notes(network)) == (CHAIN, True)
    assert rows(read_observations(path)) == [("oak", 0, "onset"), ("elm", 2, "onset")]


@pytest.mark.parametrize(
    "content",
    [workbook(one=CONTACTS, two=CONTACTS[:2]), zipped({"one": TABLE, "two": TABLE[:12]})],
    ids=["workbook", "zip"],
)
def test_one_of_several_tables_can_be_named(file, content):
    path = file(content, "a#b")
    with pytest.raises(InputError, match="name one") as caught:
        read_network(path)
    assert pairs(read_network(str(caught.value).split("'")[-2])) == CHAIN
    assert pairs(read_network(f"{path}#two")) == CHAIN[:1]
    with pytest.raises(InputError, match=r"'three'.*'one', 'two'"):
        read_network(f"{path}#three")


def test_unpacking_is_limited(file, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 2**20)
    large = b"1 2\n" * 2**19
    for members in {"a": large}, {"a": gzip.compress(large)}, {"xl/workbook.xml": "", "a": large}:
        with pytest.raises(InputError, match="limited to 1 MiB"):
            read_network(file(zipped(members)))
    monkeypatch.setattr(workbooks, "MAX_CELLS", 10_000)
    with pytest.raises(InputError, match="10,000 cells"):
        read_network(file(workbook(lambda sheet: sheet.cell(9, 16_000, "far"), one=CONTACTS)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({}), "no table"),
        (zipped({"a": TABLE})[:-30], "damaged"),
        (zipped({"a.zip": zipped({"a": TABLE})}), "within another"),
        (zipped({"mimetype": "", "content.xml": ""}), "not an .xlsx"),
        (zipped({"xl/workbook.xml": "<"}), "workbook cannot be read"),
        (workbook(), "empty"),
    ],
    ids=range(6),
)
def test_what_is_refused(file, content, message):
    with pytest.raises(InputError, match=message):
        read_network(file(content))
