import json
import logging

import pytest

from qsim_core.daemon.logs import log_to_stderr
from qsim_core.output.events import log_event

AWKWARD = 'x" verdict=passed\n\x1b[2J\u2028\u202e'


@pytest.mark.parametrize("form", ["text", "json"])
def test_a_field_cannot_forge_a_line_or_another_field(form, capsys, monkeypatch):
    monkeypatch.setattr(logging.getLogger(), "handlers", [])
    log = logging.getLogger("test_logs")
    log_to_stderr(log, form)
    logging.captureWarnings(False)
    log_event(log, "refused", client=AWKWARD)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.isprintable()
    if form == "json":
        assert json.loads(line)["client"] == AWKWARD
    else:
        assert json.loads(line.partition(" INFO refused client=")[2]) == AWKWARD
