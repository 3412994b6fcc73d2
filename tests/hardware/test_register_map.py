from pathlib import Path

import pytest
from pymodbus.client import ModbusTcpClient

from feederlab.core.errors import InputError
from feederlab.hardware.device import within
from feederlab.hardware.register_map import Register, read_register_map

STORED = Path(__file__).parents[1] / "stored" / "register-map-1" / "map.yaml"


def test_a_map_of_version_1():
    registers = read_register_map(STORED).registers
    assert registers.p_kw.address == 16
    assert registers.p_kw.decode([0x0000, 0xC5E1]) == pytest.approx(7.2)  # -7200.0 is 0xC5E10000
    assert registers.setpoint_kw.encode(7.2) == [65536 - 72]
    assert registers.watchdog_s.encode(70) == [1, 70_000 - 65536]


@pytest.mark.parametrize("order", ["big", "little"])
@pytest.mark.parametrize("kind", ["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"])
def test_words_are_those_of_pymodbus(kind, order):
    number = 12345 if kind.startswith("u") else -12345
    register = Register(address=0, type=kind, word_order=order, scale=0.01)
    words = ModbusTcpClient.convert_to_registers(number, ModbusTcpClient.DATATYPE[kind.upper()], word_order=order)
    assert register.encode(number / 100) == words
    assert register.decode(words) == pytest.approx(number / 100)


def test_a_value_never_wraps_round():
    assert Register(address=0, type="int16").encode(40_000) == [32767]
    assert Register(address=0, type="uint16").encode(-1) == [0]
    assert Register(address=0, type="uint64").encode(1e30) == [65535] * 4


@pytest.mark.parametrize(("wanted_kw", "sent_kw"), [(99, 7.2), (7.26, 7.2), (0, 1.5), (3.26, 3.3)])
def test_rounding_stays_within_the_limits(wanted_kw, sent_kw):
    assert within(wanted_kw, (1.44, 7.26), 0.1) == sent_kw


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("  q_kvar: {address: 1, type: int16}", "q_kvar and p_kw both use holding register 1"),
        ("  q_kvar: {address: 65535, type: int32}", "runs past the last address"),
        ("  q_kvar: {address: 5, type: int16, scale: 0}", "must not be 0"),
        ("  q_kvar: {address: 5, type: float}", "'float' should be 'int16'"),
        ("  setpoint_kw: {address: 5, type: int16, table: input}", "must be in the holding table"),
        ("  setpoint: {address: 5, type: int16}", "did you mean 'setpoint_kw'"),
        ("format_version: 2", "a later one may read this map"),
    ],
)
def test_a_bad_map_is_refused_with_its_line(tmp_path, line, message):
    path = tmp_path / "map.yaml"
    path.write_text(f"registers:\n  p_kw: {{address: 0, type: float32}}\n{line}\n")
    with pytest.raises(InputError, match=f"map.yaml:3: .*{message}") as raised:
        read_register_map(path)
    assert len(raised.value.problems) == 1
