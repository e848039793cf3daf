import pytest

from mustard.errors import InputError, Remarks
from mustard.parsing.tables import METRES, read_table

CLEAN = "x_m,y_m\n1234.5,-0.25\n2,3e2\n"


def read(folder, text, encoding="utf-8", columns=None):
    (folder / "table.csv").write_bytes(text.encode(encoding))
    table = read_table(folder / "table.csv", ("x", "y"), Remarks(), columns)
    return [table.required(stem, METRES).tolist() for stem in "xy"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        ("Höhe über Grund;;\n\nX (m);Y [M];\n1234,5;-0,25;\n;;\n2;300;\n", "cp1252"),
        ("x and y,y against x\nx,y\nm,[m]\n1234.5,-0.25\n2,300\n", "utf-8"),
        ('x_m,y_m,remark\n1234.5,-0.25,"two\nlines"\n2,300\n', "utf-8"),
        ("sep=;\nx_m;y_m\n1.234,5;-0,25\n2;300", "utf-8"),
        ('x_m,y_m\n"1,234.5",−0.25\n2,+300\n', "utf-8"),
        ('"x_m","y_m"\n"1234,5","-0,25"\n2,300\n', "utf-8"),
        ("# x_m  y_m\n 1234.5  -0.25\n# a remark\n 2 300\n", "utf-8"),
        ("y_km,x_km,remark\n-0.00025,1.2345,a\ny_km,x_km,remark\n0.3,0.002\n", "utf-8"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    x_m, y_m = read(tmp_path, text, encoding)
    assert x_m + y_m == pytest.approx([1234.5, 2, -0.25, 300])


@pytest.mark.parametrize("top", ["", "Run 7\n", "n,east,north\n"])
def test_declared_columns_stand_in_for_a_header(tmp_path, top):
    assert read(tmp_path, top + "1,2,3\n2,4,5\n", columns=["skip", "x_m", "y_km"]) == [[2, 4], [3000, 5000]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n", "name it x_m or x_km"),
        ("x_ft,y_ft\n1,2\n", "'x_ft' has no unit that is known"),
        ("x_m;y_m\n1,234;2\n", "line 2: '1,234' in column x_m may be a fraction or thousands"),
        ("x_m;y_m\n1.234;2,5\n", "line 2: '1.234' in column x_m may be"),
        ("x_m,y_m\n1,5,2,5\n", "line 2: has 4 cells for 2 columns"),
        ("x_m,y_m\n1,2\n\n3,1_0\n", "line 4: '1_0' in column y_m is not a number"),
        ("x_m,y_m\n1,2\n#DIV/0!,3\n", "line 3: '#DIV/0!' in column x_m is not a number"),
        ("x_m,y_m\n1,1e999\n", "too large"),
        ("x_m,y_m,X_M\n1,2,3\n", "two columns named x_m"),
        ("1,2\n3,4\n", "no header row"),
        ("x_m,y_m\n", "no rows"),
        ("x_m,y_m\n1,\n2,\n", "column y_m is empty"),
        ('x_m,y_m,remark\n1,2,"\n3,4,"\n5,6\n', "line 2: a quotation mark"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
