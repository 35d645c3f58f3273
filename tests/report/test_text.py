"""Where lines break."""

from pwglm.report.text import wrap


def test_a_name_stays_on_the_line_of_its_value():
    for limit in range(13, 21):
        assert wrap("optimal; min_size = 10", limit) == ["optimal;", "min_size = 10"]
