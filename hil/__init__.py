"""The application: command line, live loop, feeds, web service, reports and the virtual receiver.

The names in `__all__` are its public interface; its modules are internal.
"""

from typing import TYPE_CHECKING

from mustard.facade import on_first_use

if TYPE_CHECKING:
    from hil.api import run_compare, run_correct, run_fit
    from hil.recording.loading import Recording, load_recording

__all__ = ["Recording", "load_recording", "run_compare", "run_correct", "run_fit"]

__getattr__ = on_first_use(
    __name__,
    {
        "Recording": "recording.loading",
        "load_recording": "recording.loading",
        "run_compare": "api",
        "run_correct": "api",
        "run_fit": "api",
    },
)
