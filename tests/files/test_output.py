import os
import stat

import pytest

from theory.cli.outputs import IMAGE_FORMATS
from theory.figures import style
from theory.files.output import write_whole


@pytest.mark.skipif(os.name != "posix", reason="file modes")
def test_an_overwritten_file_keeps_its_mode(tmp_path):
    path = tmp_path / "private.csv"
    path.touch(0o600)
    write_whole(path, "new")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600 and path.read_text() == "new"


@pytest.mark.parametrize("kind", IMAGE_FORMATS)
def test_a_figure_has_the_same_bytes_each_time(kind):
    def drawn():
        with style.styled(2, 2) as figure:
            figure.subplots().plot([0, 1], "o-")
        return style.rendered(figure, kind)

    assert drawn() == drawn()
