import platform

import psutil
import pytest

from diagnosability.runtime.heap import release_freed_memory


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators need no asking")
def test_memory_freed_between_lasting_blocks_goes_back_to_the_system():
    blocks = [bytes([1]) * 60_000 for _ in range(4_000)]
    del blocks[::2]
    before = psutil.Process().memory_info().rss
    release_freed_memory()
    assert before - psutil.Process().memory_info().rss > 60e6  # Half of what was freed.
