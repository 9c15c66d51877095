import os

import pytest

from opcua_model.errors import ServerError
from opcua_model.users import HASHER, AccessRole, add_user, read_users, remove_user
from tests.peer.scada import make_identity


def test_users_are_added_replaced_and_removed(tmp_path):
    path = tmp_path / "new folder" / "users.json"
    assert read_users(path) == {}
    add_user(path, "PLANT\\José", AccessRole.READ, password="first password")
    add_user(path, "olga", AccessRole.READ, password="first password")
    olga = add_user(path, "olga", AccessRole.OPERATE, password="second password")
    assert read_users(path)["olga"] == olga
    assert HASHER.verify(olga.password_hash, "second password")
    assert "second password" not in path.read_text()
    assert "argon2" not in repr(olga)
    assert os.name == "nt" or path.stat().st_mode & 0o077 == 0
    remove_user(path, "olga")
    assert list(read_users(path)) == ["PLANT\\José"]
    with pytest.raises(ServerError, match="no user 'olga'"):
        remove_user(path, "olga")


@pytest.mark.parametrize(
    ("name", "password", "words"),
    [
        ("olga", "short", "8 characters"),
        ("olga", None, "password or a certificate"),
        *((name, "long enough", "cannot be") for name in ("", "a\nb", "olga ", "Anonymous")),
    ],
)
def test_unusable_users_are_refused(tmp_path, name, password, words):
    with pytest.raises(ServerError, match=words):
        add_user(tmp_path / "users.json", name, AccessRole.READ, password=password)


def test_a_certificate_names_one_user(tmp_path):
    badge = make_identity(tmp_path, "badge")
    add_user(
        tmp_path / "users.json", "one", AccessRole.READ, certificate=badge.certificate.read_bytes()
    )
    with pytest.raises(ServerError, match="User one has this certificate"):
        add_user(
            tmp_path / "users.json",
            "two",
            AccessRole.READ,
            certificate=badge.certificate.read_bytes(),
        )


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\xff\x00",
        b"[]",
        b'{"users": {"a": {"role": "king"}}}',
        b'{"users": {"a": {"role": "read", "password_hash": 5}}}',
    ],
)
def test_a_damaged_file_is_reported_and_left_alone(tmp_path, content):
    path = tmp_path / "users.json"
    path.write_bytes(content)
    with pytest.raises(ServerError, match="not a valid users file"):
        add_user(path, "olga", AccessRole.READ, password="long enough")
    assert path.read_bytes() == content
