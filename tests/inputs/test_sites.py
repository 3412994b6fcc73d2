import pytest

from feederlab.core.errors import InputError
from feederlab.inputs.sites import read_sites


def test_names_stay_text(write):
    names = ["007", "NA", "=1+1", "<script>", "1e3", "#4"]
    sites = read_sites(write(["name,bus,class", *(f"{name},0632,office" for name in names)]))
    assert [(site.name, site.bus, site.site_class) for site in sites] == [(n, "0632", "office") for n in names]
    assert [site.place.line for site in sites] == [2, 3, 4, 5, 6, 7]


def test_as_a_spreadsheet_saves_it(write):
    (site,) = read_sites(write("Our sites;;\r\n;;\r\nClass;NAME;Bus;Note\r\ndepot; Café ;n1;x\r\n".encode("cp1252")))
    assert (site.name, site.bus, site.site_class, site.place.line) == ("Café", "n1", "depot", 4)


def test_every_bad_row_is_listed(write):
    with pytest.raises(InputError) as caught:
        read_sites(write(["name,bus,class", "a,n1,x", "b,,x", "a,n2,x", ",n3,x", "c,n4,x,y"]))
    found = {problem.place.line: problem.message for problem in caught.value.problems}
    assert sorted(found) == [3, 4, 5, 6]
    assert found[3] == "site 'b' has no bus"
    assert "line 2" in found[4]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("name,bus,class\n", "no sites"),
        ("name,class\na,x\n", "no column 'bus'"),
        ("name,bus,bus,class\na,1,2,x\n", "more than one column 'bus'"),
        ("name,bus,class\nЩиль,n1,x\n".encode("cp1251"), "save the file as UTF-8"),
    ],
)
def test_bad_files(write, content, cause):
    with pytest.raises(InputError, match=cause):
        read_sites(write(content))
