"""Writing loses nothing, and says what it did."""

import os

import pytest

from d2dlib._atomic import announcing, check_outputs, replacing


def write(path, data):
    with replacing(path) as file:
        file.write(data)


def test_a_symbolic_link_is_written_through(tmp_path):
    link, real = tmp_path / "link", tmp_path / "store" / "real"
    link.symlink_to("store/real")
    write(link, b"one")
    real.chmod(0o600)
    write(link, b"two")
    assert (link.is_symlink(), real.read_bytes(), real.stat().st_mode & 0o777) == (True, b"two", 0o600)


def test_only_plain_files_are_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "file").touch()
    for name, message in (("pipe", "plain"), ("loop", "plain"), (".", "a folder"), ("file/under", "file is a file")):
        with pytest.raises(ValueError, match=message):
            write(tmp_path / name, b"")


def test_an_input_is_known_by_any_name(tmp_path):
    (source := tmp_path / "input").touch()
    (tmp_path / "other").touch()
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    check_outputs([tmp_path / "other", tmp_path / "new"], [source, None])
    for name in ("input", "soft", "hard", "absent/../input"):
        with pytest.raises(ValueError, match="would replace the input"):
            check_outputs([tmp_path / name], [source])


def test_what_is_written_is_announced(tmp_path):
    new, same, changed, untouched = paths = [tmp_path / name for name in ("new", "same", "changed", "untouched")]
    for path in (same, changed, untouched):
        path.write_bytes(b"old")
    said = []
    with pytest.raises(KeyboardInterrupt), announcing(*paths, tmp_path / "never", say=said.append):
        for path, data in ((new, b"new"), (same, b"old"), (changed, b"new")):
            write(path, data)
        raise KeyboardInterrupt
    assert said == [f"wrote {new}", f"wrote {same}", f"wrote {changed}, replacing a different result"]
