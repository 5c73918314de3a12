import io
import sys
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from bob_client.progress import progress_bar
from bob_client.sampling.store import Status
from qsim_core.errors import InputError


def test_only_true_draws_and_only_where_it_is_seen():
    for given, expected in [(None, None), (False, None), (True, None), (print, print)]:
        with progress_bar("Counting", 1, given) as advance:
            assert advance is expected
    with pytest.raises(InputError, match="give True"), progress_bar("Counting", 1, "yes"):
        pass


@pytest.mark.parametrize(
    ("steps", "text"), [([1, 1.0], "Counting"), ([Status("[b]", 3, 2, 4, 9)], "[b]: 3 candidates")]
)
def test_a_terminal_shows_the_share_done(monkeypatch, steps, text):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar("Counting", 4) as advance:
        for step in steps:
            advance(step)
    assert text in screen.getvalue() and "50%" in screen.getvalue()


def test_a_notebook_gets_one_output_which_is_cleared_even_after_a_failure(monkeypatch):
    ipython = Mock(get_ipython=lambda: SimpleNamespace(kernel=None))
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    monkeypatch.setitem(sys.modules, "IPython.display", ipython)
    with pytest.raises(KeyboardInterrupt), progress_bar("<b>", 4) as advance:
        advance(1)
        raise KeyboardInterrupt
    shown = [call.args[0]["text/html"] for call in ipython.display().update.call_args_list]
    assert shown == ['<progress value="0.250" max="1"></progress> &lt;b&gt;', ""]
