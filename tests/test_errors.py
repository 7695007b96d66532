import pickle

import pytest

from sandwich_cirq.errors import InputError, located, shown, whole_number


def test_places_read_from_the_outside_in_and_survive_pickling():
    with pytest.raises(InputError) as info, located("h2.txt"), located(""), located("line 3"):
        raise InputError("Too long.", "term 2")
    assert str(pickle.loads(pickle.dumps(info.value))) == "h2.txt, line 3, term 2: Too long."


def test_a_users_value_is_escaped_and_short():
    assert shown("\x1b[2J") == r"'\x1b[2J'"
    assert len(shown("x" * 10**6)) <= 60
    with pytest.raises(InputError, match="k is a number of over 30 digits, above the limit"):
        whole_number("k", 10**5000, 0, 10)
