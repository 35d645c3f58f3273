"""Data for the tests of warnings and notes, and the words that a fit gives."""

import numpy as np
import pandas as pd
import pytest

from pwglm import PWGLMWarning, pwglm


def notes(fit):
    """The summary's notes, without the last, which every summary has."""
    text = fit.summary().as_text().partition("Notes\n")[2]
    return [" ".join(note.split()) for note in f"\n{text}".split("\n- ")[1:-1]]


def warned(*args, **kwargs):
    """A fit and its one warning, which must also be its summary's one note."""
    with pytest.warns(PWGLMWarning) as caught:
        fit = pwglm(*args, **kwargs)
    (sentence,) = (str(warning.message) for warning in caught)
    assert notes(fit) == [sentence]
    return fit, sentence


def series(n=60):
    """A level of 5 with unit noise along t = 1 ... n."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"t": np.arange(1, n + 1), "u": rng.random(n)})
    return data.assign(y=5 + rng.normal(size=n))


def plane(n=400):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"a": rng.random(n), "b": rng.random(n)})
    return data.assign(y=1 + 2 * data.a - data.b + rng.normal(size=n))
