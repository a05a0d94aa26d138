from pathlib import Path

import pytest

from simulator import InputError, load_instance

EXPORT = "radio,mcc,net,area,cell,lon,lat,street\n" + "\n".join(
    ["LTE,262,1,8,1,11.50,48.10,High St", "GSM,262,1,8,1,11.51,48.11,Low St"]
)


def cells(text, **keys):
    Path("sites.csv").write_text(text + "\n")
    network = {"sites": "sites.csv", "radius": 900, "area": "covered", **keys}
    return load_instance({"network": network}).network.cells


def test_a_key_chooses_the_names():
    assert cells(EXPORT) == ("LTE-262-1-8-1", "GSM-262-1-8-1")
    assert cells(EXPORT, site_names="street") == ("High_St", "Low_St")
    assert cells(EXPORT, site_names=[1, "cell"]) == ("LTE-1", "GSM-1")
    assert cells(EXPORT, site_names=[]) == ("1", "2")


def test_a_key_chooses_the_area():
    text = f"{EXPORT}\nLTE,505,1,8,2,144.9,-37.8,"
    with pytest.raises(InputError, match=r"line 4: the site is over .*network\.site_bounds"):
        cells(text)
    assert len(cells(text, site_names="street", site_bounds={"lat": [49, 48]})) == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"site_bounds": {"latitude": [0, 1]}}, "latitude 48.1 to 48.11, and none is within"),
        ({"site_bounds": {"x": [0, 1]}}, "has no x"),
        ({"site_bounds": [1, 2, 3, 4]}, "two numbers for each axis"),
        ({"site_names": "stret"}, "Did you mean 'street'"),
        ({"site_names": 0}, "counted from 1"),
    ],
)
def test_wrong_keys(keys, message):
    with pytest.raises(InputError, match=message):
        cells(EXPORT, **keys)


def test_all_faults_are_reported_at_once():
    with pytest.raises(InputError) as refusal:
        cells("id,x,y\na,1,2\na,north,2\n,1,2\nb,1,2,3,4\nc,east,2\nparent,1,")
    for fault in [
        "line 5: its cells do not match",
        "line 3: 'north' is no x (likewise line 6)",
        "line 7: '' is no y",
        "line 4: the site has no name",
        "line 7: 'parent' is also",
        "line 2: 'a' is also the name of a later site (likewise line 3)",
    ]:
        assert fault in str(refusal.value)
