"""Pickles name the module of each class, so those names must outlast any move."""

import importlib
import pickle

import pytest

import proxpoint as pp
from proxpoint import estimators, experiments
from proxpoint._old_names import MOVED


@pytest.mark.parametrize("module", [pp, estimators, experiments])
def test_public_classes_pickle_under_their_public_names(module):
    classes = [c for name in module.__all__ if isinstance(c := getattr(module, name), type)]
    assert classes
    for member in classes:
        assert pickle.dumps(member, 0).startswith(
            f"c{module.__name__}\n{member.__name__}\n".encode()
        )


@pytest.mark.parametrize("old", MOVED)
def test_each_old_module_leads_to_all_that_the_new_ones_define(old):
    for new in MOVED[old].split():
        module = importlib.import_module(f"proxpoint.{new}")
        for name, member in vars(module).items():
            if isinstance(member, type):
                assert pickle.loads(f"cproxpoint.{old}\n{name}\n.".encode()) is member


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(AttributeError, match="Nothing"):
        pickle.loads(b"cproxpoint._terms.losses\nNothing\n.")
    with pytest.raises(ModuleNotFoundError):
        pickle.loads(b"cproxpoint._terms.nothing\nL1\n.")
