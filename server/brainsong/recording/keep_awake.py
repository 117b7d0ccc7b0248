"""Keeps the computer awake while a headset is recorded."""

import threading

REFUSED = (
    "brainsong cannot keep this computer awake. If it goes to sleep by itself, turn that off in "
    "its power settings."
)


class KeepAwake:
    """Holds until the event is set. It has its own thread, as a desktop may be slow to answer."""

    def __init__(self, until: threading.Event) -> None:
        self.answered, self.refused = threading.Event(), False
        threading.Thread(target=self._keep, args=[until], name="keep-awake", daemon=True).start()

    def _keep(self, until: threading.Event) -> None:
        try:
            from wakepy import keep  # Imported here, since it is slow to load.

            with keep.running(on_fail="error"):
                self.answered.set()
                until.wait()
        except Exception:
            self.refused = not self.answered.is_set()
            self.answered.set()
