"""The shipped data sets have their published sizes and load without PyMC."""

import subprocess
import sys

import pytest

import pmbias as pb

SHAPES = {
    "aarset": (50, 1),
    "appliances": (17, 1),
    "bcg": (13, 3),
    "clotting": (9, 2),
    "dyestuff": (30, 2),
    "endometrial": (79, 4),
    "genfan": (70, 2),
    "heart": (66, 1),
    "lh": (48, 1),
    "milk": (107, 1),
    "ovarian": (26, 4),
    "portpirie": (65, 2),
    "rock": (48, 1),
    "schools": (8, 3),
    "sleepstudy": (180, 3),
    "warpbreaks": (54, 3),
    "wine": (15, 4),
}


@pytest.mark.parametrize(("name", "shape"), SHAPES.items())
def test_published_size_and_nothing_missing(name, shape):
    data = pb.datasets.load(name)
    assert data.shape == shape
    assert data.notna().all(axis=None)


def test_catalog_credits_every_data_set():
    catalog = pb.datasets.catalog()
    assert list(catalog.index) == list(SHAPES)
    assert catalog["credit"].str.contains(r"\(\d{4}\)").all()


def test_twelve_fans_failed():
    assert pb.datasets.load("genfan")["status"].value_counts().to_dict() == {0: 58, 1: 12}


def test_changing_a_copy_leaves_the_next_alone():
    first = pb.datasets.load("heart")
    first.loc[0, "days"] = -1
    assert pb.datasets.load("heart").loc[0, "days"] == 1


def test_misspelt_name_gets_the_nearest():
    with pytest.raises(pb.DataError, match="Did you mean 'heart'"):
        pb.datasets.load("haert")


def test_loading_does_not_import_pymc():
    code = "import sys, pmbias; pmbias.datasets.load('heart'); assert 'pymc' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
