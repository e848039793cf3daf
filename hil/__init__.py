"""The application: command line, live loop, feeds, web service, reports and the virtual receiver.

The names in `__all__` are its public interface; its modules are internal.
"""

from typing import TYPE_CHECKING

from mustard.facade import on_first_use

if TYPE_CHECKING:
    from hil.recording.loading import Recording, load_recording

__all__ = ["Recording", "load_recording"]

__getattr__ = on_first_use(__name__, {"Recording": "recording.loading", "load_recording": "recording.loading"})
