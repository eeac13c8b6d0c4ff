import csv
import os
import socket
import stat
import sys
import tempfile

import pytest

from rationing import InputError
from rationing.core import files

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "result.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), files.replacing(path, overwrite=True) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("result.txt", "old")]
    assert files.unused(path).name == "result-2.txt"


def test_text_in_a_csv_stays_text(tmp_path):
    files.write_csv(tmp_path / "a.csv", 1, ["@name", "value"], [["=1+1", -2.5], ['a,"b"', None]])
    rows = list(csv.reader((tmp_path / "a.csv").read_text().splitlines()))
    assert rows == [["'@name", "value", "format"], ["'=1+1", "-2.5", "1"], ['a,"b"', "", "1"]]


def test_a_file_past_the_limit_is_refused(tmp_path):
    (tmp_path / "large").write_bytes(b" " * (files.MEGABYTE + 1))
    with pytest.raises(InputError, match="limit of 1 MB"):
        files.read_bytes(tmp_path / "large", files.MEGABYTE)


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_links_are_written_through_and_modes_are_kept(tmp_path, mode):
    target, link = tmp_path / "kept" / "data", tmp_path / "latest.png"
    files.write_text(target, "old")
    target.chmod(mode)
    link.symlink_to("kept/data")
    with files.replacing(link, overwrite=True) as scratch:
        scratch.write_text("new")
        assert scratch.suffix == ".png" and stat.S_IMODE(scratch.stat().st_mode) == 0o600
    assert link.is_symlink() and target.read_text() == "new"
    assert stat.S_IMODE(target.stat().st_mode) == mode and os.listdir(target.parent) == ["data"]


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root gives files away")
def test_the_owner_is_kept(tmp_path):
    path = tmp_path / "theirs"
    path.touch()
    os.chown(path, 1234, 5678)
    files.write_text(path, "new", overwrite=True)
    assert (path.stat().st_uid, path.stat().st_gid) == (1234, 5678)


@posix
def test_a_link_to_nothing_is_written_through_only_on_request(tmp_path):
    (tmp_path / "link").symlink_to("target")
    with pytest.raises(InputError, match="already exists"):
        files.write_text(tmp_path / "link", "new")
    files.write_text(tmp_path / "link", "new", overwrite=True)
    assert (tmp_path / "target").read_text() == "new"


@posix
def test_a_pipe_gets_all_or_nothing_and_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    files.refuse_existing(pipe, overwrite=True)  # With no reader yet, this must not wait.
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        with pytest.raises(KeyboardInterrupt), files.replacing(pipe, overwrite=True) as scratch:
            scratch.write_text("half")
            raise KeyboardInterrupt
        files.write_text(pipe, "whole", overwrite=True)
        assert reader.read() == b"whole" and pipe.is_fifo()


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/fd")
def test_an_open_file_with_no_name_is_written_into(tmp_path):
    with tempfile.TemporaryFile(dir=tmp_path) as file:
        files.write_text(f"/dev/fd/{file.fileno()}", "new", overwrite=True)
        assert file.read() == b"new" and not os.listdir(tmp_path)


@posix
def test_a_socket_is_refused_and_left(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with socket.socket(socket.AF_UNIX) as server:
        server.bind("socket")
        with pytest.raises(InputError, match="not a file"):
            files.write_text("socket", "new", overwrite=True)
    assert (tmp_path / "socket").is_socket()


@posix
def test_a_full_disk_is_found_before_the_work_and_the_check_leaves_no_trace(tmp_path):
    import resource

    path, limits = tmp_path / "new" / "result.json", resource.getrlimit(resource.RLIMIT_FSIZE)
    files.refuse_existing(path, overwrite=False)
    with pytest.raises(InputError, match="cannot write it"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
        try:
            files.refuse_existing(path, overwrite=False)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not os.listdir(tmp_path)
