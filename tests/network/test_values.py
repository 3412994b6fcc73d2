import cmath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from feederlab.engines.gridlabd.glm.values import format_complex, parse_complex, parse_volts


@pytest.mark.parametrize("text", ["+120+30d", "+103.923+60j", "+103.923+60i", "+120+0.523599r", "1.2e2+3E1d V"])
def test_every_notation_gives_the_same_phasor(text):
    assert parse_complex(text) == pytest.approx(cmath.rect(120, cmath.pi / 6), abs=1e-3)


@pytest.mark.parametrize("text", ["+nan+nanj V", "-nan-nand VA", "+inf+infd V"])
def test_a_failed_solution_reads_as_not_finite(text):
    assert not cmath.isfinite(parse_complex(text))


def test_volts_follow_their_unit():
    assert parse_volts("7.2 kV") == parse_volts("7200") == 7200
    with pytest.raises(ValueError, match="not a voltage"):
        parse_volts("7200 W")


@given(st.complex_numbers(max_magnitude=1e12, allow_subnormal=False))
def test_what_is_written_reads_back(value):
    assert parse_complex(format_complex(value)) == pytest.approx(value, rel=1e-11)
