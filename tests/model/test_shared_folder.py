import os
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from logdet_explorer import MatrixError
from logdet_explorer.model.host import Host
from logdet_explorer.model.shared_folder import path_within

ON_WINDOWS = [PureWindowsPath(folder) for folder in (r"C:\class", r"\\school\share\class")]


@pytest.mark.parametrize("folder", ON_WINDOWS, ids=str)
@pytest.mark.parametrize(
    "name",
    [
        r"\\host\share\q.mtx",
        "//host/share/q.mtx",
        r"/\host\share\q.mtx",
        r"\\?\UNC\host\share\q.mtx",
        r"\??\UNC\host\share\q.mtx",
        r"\\.\pipe\q",
        r"\\school\other\class\q.mtx",
        r"D:\class\q.mtx",
        "D:q.mtx",
        r"\q.mtx",
        r"..\classified\q.mtx",
        r"week\..\..\q.mtx",
        r".. \q.mtx",
        "q.mtx:hidden",
        "NUL",
        r"week\com1.mtx",
        "q\0.mtx",
    ],
)
def test_on_windows_no_name_leads_to_another_machine_drive_folder_or_device(folder, name):
    assert path_within(folder, name) is None


@pytest.mark.parametrize("folder", [*ON_WINDOWS, PurePosixPath("/srv/class")], ids=str)
def test_a_name_may_be_spelled_in_any_way_that_stays_inside(folder):
    for name in ("week/console.mtx", "./other/../week/console.mtx", str(folder / "week" / "console.mtx")):
        assert path_within(folder, name).parts == ("week", "console.mtx")


def test_a_name_that_leads_outside_never_reaches_the_file_system(tmp_path, monkeypatch):
    def noting(function):
        return lambda path, **options: asked.append(str(path)) or function(path, **options)

    host, asked = Host(folder=tmp_path), []
    for function in ("stat", "lstat", "readlink"):
        monkeypatch.setattr(os, function, noting(getattr(os, function)))
    monkeypatch.setattr(os.path, "realpath", noting(os.path.realpath))
    for name in ("../elsewhere.mtx", str(tmp_path.parent / "elsewhere.mtx"), "missing.mtx"):
        with pytest.raises(MatrixError, match="no file named"):
            host.resolve(name)
    assert any("missing" in path for path in asked)
    assert not any("elsewhere" in path for path in asked)


def test_a_folder_that_is_itself_a_link_gives_its_files_by_either_path(tmp_path):
    (real := tmp_path / "real").mkdir()
    (real / "q.mtx").touch()
    (link := tmp_path / "link").symlink_to(real)
    found = {Host(folder=link).resolve(name) for name in ("q.mtx", str(link / "q.mtx"), str(real / "q.mtx"))}
    assert found == {str((real / "q.mtx").resolve())}
