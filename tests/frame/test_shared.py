import pytest

from pwglm.errors import InputError, InputTypeError
from tests.frame.cases import build, split_names, table

FORMULA = "y ~ log(x) + z*h + k"


@pytest.mark.parametrize(
    ("shared", "names", "splits"),
    [
        (None, "", "x z h k"),
        ("auto", "", "x z h k"),
        ("log( `x` )", "log(x)", "z h k"),
        (["k", "h : z", "(Intercept)"], "Intercept k z:h", "x z h"),
        ("z", "z", "x z h k"),
        ("h*z", "z h z:h", "x k"),
        (". - k", "log(x) z h z:h", "k"),
        ("Intercept + . - z*h", "Intercept log(x) k", "z h"),
        ("~ 1 + . - (z + h:z)", "Intercept log(x) h k", "z h"),
        (". - 1", "log(x) z h k z:h", ""),
    ],
)
def test_shared_terms_and_the_default_split_variables(shared, names, splits):
    frame = build(FORMULA, shared=shared)
    assert [frame.sample.terms[t].name for t in frame.shared] == names.split()
    assert split_names(frame) == splits.split()
    assert frame.arguments()["shared"] == shared


def test_named_split_variables_stay():
    assert split_names(build("y ~ x + z | z", shared="z")) == ["z"]


def test_awkward_names():
    data = table().rename(columns={"x": "auto", "z": "a - b"})
    assert build("y ~ 0 + auto + `a - b`", data, shared=["auto"]).shared == (0,)
    frame = build("y ~ 0 + auto + `a - b`", data, shared="a - b")
    assert (frame.shared, split_names(frame)) == ((1,), ["auto"])


@pytest.mark.parametrize(
    ("shared", "message"),
    [
        (". - kk", "shared names `kk`.*Did you mean 'k'"),
        ("z*k", "shared names `z:k`"),
        ("k^2", "not a term"),
        ("", "not a term"),
        (".:z", "added or subtracted"),
        (True, "shared must be a name"),
    ],
)
def test_refusals(shared, message):
    with pytest.raises((InputError, InputTypeError), match=message):
        build(FORMULA, shared=shared)
