"""Running a large batch in chunks on several threads. The kernels release the interpreter lock."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numba


def thread_count() -> int:
    """numba's setting: `numba.set_num_threads`, else `$NUMBA_NUM_THREADS`, else the cores that this process may use."""
    try:
        numba.threading_layer()
    except ValueError:  # not started, and starting it would make a later fork unsafe
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


def in_chunks(work: Callable[[slice], None], size: int, step: int) -> None:
    """Call `work` with slices of length `step` that cover `range(size)`."""
    chunks = [slice(start, min(start + step, size)) for start in range(0, size, step)]
    threads = min(thread_count(), len(chunks)) if len(chunks) > 1 else 1
    if threads == 1:
        for chunk in chunks:
            work(chunk)
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, chunks))
