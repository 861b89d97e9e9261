"""What a user is told about a family that the catalogue lacks."""

import pytest

from survfitpy import LifeModel, families


def test_every_family_is_offered():
    with pytest.raises(ValueError, match="Unknown distribution") as error:
        LifeModel([1, 2, 3], dist="normal")
    assert all(repr(name) in str(error.value) for name in families())


@pytest.mark.parametrize("name", ["limited(weibull)", "mixture(weibull, lognormal)"])
def test_a_composition_in_quotes_is_sent_to_the_generators(name):
    with pytest.raises(ValueError, match=r"survfitpy\.generators"):
        LifeModel([1, 2, 3], dist=name)
