import threading

import pytest

from pipeline.reading_ahead import prefetched


def test_an_error_comes_after_the_items_before_it():
    def items():
        yield from (0, 1)
        raise ValueError("damaged")

    seen = []
    with pytest.raises(ValueError, match="damaged"):
        seen.extend(prefetched(items()))
    assert seen == [0, 1]


def test_leaving_early_stops_the_reading():
    read, threads = [], threading.active_count()
    for _ in prefetched(read.append(n) or n for n in range(10)):
        break
    assert read == [0, 1]
    assert threading.active_count() <= threads
