import os
from unittest import mock

import pytest

from bob_client.sampling.resume import ResumeFile
from qsim_core.errors import InputError


def test_a_pipe_is_refused_and_the_null_device_is_not(tmp_path):
    info = mock.Mock(data_id="a")
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        ResumeFile(tmp_path / "pipe", info).open()
    assert ResumeFile(os.devnull, info).open() == []


def test_another_data_id_may_mean_another_key(tmp_path):
    ResumeFile(tmp_path / "kept", mock.Mock(data_id="a")).open()
    with pytest.raises(InputError, match="her key has changed"):
        ResumeFile(tmp_path / "kept", mock.Mock(data_id="b")).open()
