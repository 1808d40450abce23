"""Every file that a release could write still decodes to what it did then."""

import shutil

import pytest
from goldens import FOLDER, LAST_BITS, drift, golden_files, write_missing
from samples import samples


@pytest.mark.parametrize("path", golden_files(), ids=lambda path: path.stem)
def test_a_golden_file_decodes_as_it_always_did(path):
    assert drift(path) <= LAST_BITS


def test_every_codec_mode_and_version_has_a_golden_file():
    missing = {sample.name for sample in samples()} - {path.stem for path in golden_files()}
    assert not missing, "run tests/goldens.py"


def test_the_script_writes_what_is_missing_and_replaces_nothing(tmp_path):
    kept, missing, *_ = samples()
    (tmp_path / f"{kept.name}.mreel").write_bytes(b"released")
    (written,) = write_missing([kept, missing], tmp_path)
    assert (tmp_path / f"{kept.name}.mreel").read_bytes() == b"released"
    assert drift(written) == 0

    shutil.copy(FOLDER / f"{kept.name}.npz", written.with_suffix(".npz"))
    assert drift(written) > 100 * LAST_BITS, "another file's positions must not pass"
