from tests.support.servers import ROOT
from tests.support.tools import passes


def test_no_source_file_is_ignored_by_git_and_so_left_out_of_the_wheel(tmp_path):
    passes("git", "init", "--quiet", tmp_path)
    git = ("git", f"--git-dir={tmp_path / '.git'}", f"--work-tree={ROOT}")
    folders = ("proto", "server", "client", "sim")
    ignored = passes(*git, "ls-files", "--others", "--ignored", "--exclude-standard", *folders)
    assert [path for path in ignored.splitlines() if "__pycache__" not in path] == []
