from pathlib import Path

from released.interface import interface


def test_every_released_command_setting_default_and_column_is_still_there():
    released = Path(__file__).with_name("interface.txt").read_text(encoding="utf-8").splitlines()
    assert released and sorted(set(released) - interface()) == []
