"""Node and link tables as people save them."""

import csv
import datetime
import io

import numpy as np
import openpyxl
import pytest
from pandas.testing import assert_frame_equal

from d2dlib import Scenario, allocate, export_tables, read_network

NODES = """id,role,peer,x_m,y_m,power_dbm
mast,bs,,0,0,
007,cellular,,100.5,0,
NA,cellular,,0,200,20.5
=café,d2d_tx,$rx$,300,0,
$rx$,d2d_rx,,310,0,
"""
LINKS = "tx,rx,gain_db\n007,mast,-101.5\nmast,007,-50\nmast,NA,-110\n"
NO_PLACES = "\n".join(",".join(line.split(",")[:3]) for line in NODES.splitlines())


@pytest.fixture
def read(tmp_path):
    def read(nodes=NODES, links=LINKS, **options):
        for name, content in (("nodes.csv", nodes), ("links.csv", links or "")):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_network(tmp_path / "nodes.csv", links and tmp_path / "links.csv", **options)

    return read


def workbook(*tables, edit=lambda sheet: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for table in tables:
        sheet = book.create_sheet()
        for row in csv.reader(table.splitlines()):
            sheet.append([float(cell) if "." in cell else cell for cell in row])
        for cell in (cell for row in sheet.rows for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
    edit(book.worksheets[1])
    book.save(file)
    return file.getvalue()


def assert_same(one, other):
    assert_frame_equal(one.pairs, other.pairs)
    assert_frame_equal(one.channels, other.channels)
    assert np.array_equal(one.link_rate_mbps, other.link_rate_mbps)


def test_given_then_reverse_then_model_then_missing_gain(read):
    net = read()
    assert (net.cellular_ids, net.pair_ids, net.receiver_ids) == (("007", "NA"), ("=café",), ("$rx$",))
    np.testing.assert_allclose(net.gain_cellular, [10**-10.15, 1e-11])
    np.testing.assert_allclose([*net.gain_d2d, net.gain_cellular_to_d2d[0, 0]], [1e-6, 0.01 / 209.5**4])
    np.testing.assert_allclose(net.cellular_mw_per_hz, [10**2.4 / 1e5, 10**2.05 / 1e5])
    partly = read(NODES.replace("310,0", ","), missing_gain_db=-120)
    np.testing.assert_allclose([*partly.gain_d2d, *partly.gain_d2d_to_bs], [1e-12, 0.01 / 300**4])
    with pytest.raises(ValueError, match=r"4 of the 6 links .* '=café' to 'mast'.*missing_gain_db"):
        read(NO_PLACES)


def test_scenario_seed_and_bandwidths(read):
    assert read(scenario=Scenario(d2d_channel="lte-d2d")).gain_d2d == pytest.approx(10**-6.8)
    assert read(seed=1).gain_d2d == read(seed=1).gain_d2d != read().gain_d2d
    widths = NODES.replace("power_dbm", "bandwidth_hz").replace("100.5,0,", "100.5,0,1 000 000").replace("20.5", "2e5")
    assert read(widths).bandwidth_hz.tolist() == [1e6, 2e5]


FORMS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "case and spaces": lambda text: text.replace("role", "Role").replace("gain_db", "Gain (dB)").replace(",", " , "),
    "roles": lambda text: text.replace("d2d_tx", "D2D Tx").replace("bs", "BS"),
    "order": lambda text: "\r".join(",".join(line.split(",")[::-1]) for line in text.splitlines()),
    "title, blanks, extras": lambda text: "Survey, May\n\n" + text.replace("\n", ",note\r\n,,\r\n"),
    "xlsx": lambda text: workbook("about,this", "Survey\n" + text),
    "minus sign": lambda text: text.replace("-", "\u2212"),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_clean_result(read, form):
    assert_same(read(form(NODES), form(LINKS)), read())


def test_losses_and_code_pages(read):
    assert_same(read(links=LINKS.replace("gain_db", "pathloss_db").replace("-", "")), read())
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert_same(read(NODES.encode("cp1252")), read())
    assert read(NODES.replace("=café", "дом").encode("cp1251"), encoding="cp1251").pair_ids == ("дом",)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("NA,cellular", "NA,bs", "row 4: two base stations, 'mast' and 'NA'"),
        ("NA,cellular", "007,cellular", "row 4: the id '007' is already used in row 3"),
        ("NA,cellular", "NA,celular", "row 4: .*Did you mean 'cellular'"),
        ("d2d_tx,$rx$", "d2d_tx,rx9", "row 5: unknown peer 'rx9'"),
        ("d2d_tx,$rx$", "d2d_tx,NA", "row 5: the peer 'NA' has the role cellular"),
        ("d2d_tx,$rx$", "d2d_tx,", "row 5: .* has no peer"),
        ("d2d_tx,$rx$", "cellular,", "row 6: the receiver .* is no transmitter's peer"),
        ("100.5,0,", "100,5,0,24", "row 3: 7 cells under a header of 6"),
        ("100.5", '"1,005"', "row 3: x_m is '1,005', which could mean 1.005 or 1005"),
        ("100.5,0,", "100,5,0,", "row 3: 7 cells under a header of 6"),
        ("NA,cellular,,", "NA,cellular,", "row 4: unknown peer '0'"),
        ("100.5", "100 m", "row 3: x_m is '100 m'"),
        ("100.5", "", "row 3: .* only one of x_m and y_m"),
        ("NA,", '"NA,', "row 4: a quote is opened"),
        ("y_m", "x_m", "row 1: the column x_m appears twice"),
        ("role", "kind", "no header with the columns id, role"),
        ("mast,bs,,0,0,\n", "", "no node has the role bs"),
    ],
)
def test_node_mistakes(read, old, new, message):
    with pytest.raises(ValueError, match=f"nodes.csv.*{message}"):
        read(NODES.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mast,007", "007,mast", "row 3: duplicate link '007' to 'mast', first given in row 2"),
        ("-110", "110", "row 4: .*a loss belongs in a column pathloss_db"),
        ("-110", "1e-11", "row 4: .*linear gain"),
        ("gain_db", "pathloss_db", "row 2: .*a gain belongs in a column gain_db"),
        ("007,mast", "7,mast", "row 2: '7' is not in .*there is '007'"),
        ("gain_db", "level", "needs a column gain_db or pathloss_db"),
    ],
)
def test_link_mistakes(read, old, new, message):
    with pytest.raises(ValueError, match=f"links.csv.*{message}"):
        read(links=LINKS.replace(old, new))


def test_what_is_ignored_is_said(read):
    with pytest.warns(UserWarning, match=r"'ghost' \(row 5\)"):
        read(links=LINKS + "ghost,mast,-90\n")
    with pytest.warns(UserWarning, match="'power_mw' is ignored"):
        read(NODES.replace("power_dbm", "power_mw"))
    with pytest.warns(UserWarning, match="'tx_power' is ignored"):
        read(NODES.replace("power_dbm", "Tx power"))
    with pytest.warns(UserWarning, match="give a seed"):
        read(scenario=Scenario(rayleigh=True))


@pytest.mark.parametrize("end", ["\n", "\r"])
def test_ditto_marks_swallow_no_row(read, end):
    with pytest.raises(ValueError, match="row 2: a quote is opened"):
        read(links=end.join(["tx,rx,gain_db,note", '007,mast,-90,"', 'NA,mast,-95,"']))


def test_three_decimals_among_whole_numbers_are_ambiguous(read):
    with pytest.raises(ValueError, match=r"could mean 1\.2 or 1200"):
        read(NODES.replace("20.5", "").replace("100.5", "1.200").replace(",", "\t"))


def test_workbook_cells(read):
    def set_id(value, number_format="General"):
        def edit(sheet):
            sheet["A3"].value, sheet["A3"].number_format = value, number_format

        return workbook(NODES, edit=edit)

    assert read(set_id(7, "000")).cellular_ids[0] == "007"
    for value, message in ((datetime.date(2026, 3, 1), "a date"), ("=1+1", "a formula")):
        with pytest.raises(ValueError, match=f"row 3: id is {message}"):
            read(set_id(value, "d-mmm"))

    def merge(sheet):
        sheet["F3"] = 10
        sheet.merge_cells("F3:F4")

    np.testing.assert_allclose(read(workbook(NODES, edit=merge)).cellular_mw_per_hz, [1e-4, 1e-4])
    with pytest.raises(ValueError, match="keep one"):
        read(workbook(NODES, NODES))
    with pytest.raises(ValueError, match="not a sound xlsx"):
        read(workbook(NODES)[:500])


def test_size_limit(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(50_000_001)
    with pytest.raises(ValueError, match="size limit of 50 MB"):
        read_network(tmp_path / "big.csv")


def test_exported_ids_stay_text(read, tmp_path):
    result = allocate(read())
    export_tables(result, tmp_path / "result.xlsx")
    export_tables(result, tmp_path / "result")
    book = openpyxl.load_workbook(tmp_path / "result.xlsx")
    assert (book["pairs"]["A2"].value, book["pairs"]["A2"].data_type) == ("=café", "s")
    assert [cell.value for cell in book["channels"]["A"]] == ["cellular", "007", "NA"]
    shares = list(csv.DictReader((tmp_path / "result" / "shares.csv").read_text("utf-8-sig").splitlines()))
    assert {row["pair"] for row in shares} == {"'=café"}
    assert sum(float(row["rate_mbps"]) for row in shares) == pytest.approx(result.d2d_rate_mbps.sum())
