import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from surveys import ROOT

from rbfgrid.api.arguments import warning_notes
from rbfgrid.system.quiet import silenced


def test_only_the_chosen_warnings_of_this_thread_are_kept_back():
    with pytest.warns() as shown, silenced(UserWarning, "the") as heard, ThreadPoolExecutor(1) as pool:
        warnings.warn("the first", stacklevel=1)
        warnings.warn("another", stacklevel=1)
        warnings.warn("the category differs", RuntimeWarning, stacklevel=1)
        pool.submit(warnings.warn, "the thread differs").result()
    assert [str(one.message) for one in shown] == ["another", "the category differs", "the thread differs"]
    assert heard == ["the first"]


def test_the_warnings_of_a_run_get_through():
    with pytest.warns(match="mind this"), silenced():
        warning_notes().warn("code", "mind this")


def test_blocks_may_overlap_in_any_order():
    before, first, second = list(warnings.filters), silenced(), silenced(FutureWarning)
    first.__enter__(), second.__enter__()
    first.__exit__(None, None, None), second.__exit__(None, None, None)
    assert warnings.filters == before


def test_nothing_else_touches_the_filters():
    sources = (path for path in ROOT.glob("rbfgrid/**/*.py") if path.name != "quiet.py")
    pattern = re.compile("catch_warnings|simplefilter|filterwarnings")
    assert [path.name for path in sources if pattern.search(path.read_text(encoding="utf-8"))] == []
