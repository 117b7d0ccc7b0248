"""Notice of a closed console, a sign-out or a shutdown on Windows, which sends no signal."""

import ctypes
import sys
import threading
from collections.abc import Callable
from ctypes import wintypes

_CTRL_CLOSE_EVENT = 2  # The higher numbers tell a service of sign-out and shutdown.
_WM_CLOSE, _WM_ENDSESSION = 0x10, 0x16
_GWLP_WNDPROC = -4


def before_windows_ends_us(finish: Callable[[], object]) -> None:
    """Has another thread call `finish` first. Windows waits until it returns, or for 5 s."""
    if sys.platform == "win32":
        ready = threading.Event()
        threading.Thread(target=_listen, args=[finish, ready], name="ending", daemon=True).start()
        ready.wait(5)


if sys.platform == "win32":
    _MESSAGE = wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM

    def _listen(finish: Callable[[], object], ready: threading.Event) -> None:
        """Handles Windows' notices. It never returns, which keeps its callbacks alive."""
        kernel, user = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")
        user.CreateWindowExW.restype = wintypes.HWND
        user.DefWindowProcW.argtypes, user.DefWindowProcW.restype = _MESSAGE, wintypes.LPARAM

        def on_console(event: int) -> bool:
            if ending := event >= _CTRL_CLOSE_EVENT:  # Ctrl-C and Ctrl-Break come as signals.
                finish()
            return ending

        def on_message(window: int, message: int, first: int, second: int) -> int:
            if message == _WM_CLOSE or (message == _WM_ENDSESSION and first):
                finish()
                return 0
            return int(user.DefWindowProcW(window, message, first, second))

        handler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(on_console)
        kernel.SetConsoleCtrlHandler(handler, True)
        # A user's program hears of sign-out and shutdown only through a window. This one is hidden.
        procedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)(on_message)
        window = user.CreateWindowExW(0, "STATIC", "brainsong", *[0] * 5, *[None] * 4)
        user.SetWindowLongPtrW(wintypes.HWND(window), _GWLP_WNDPROC, procedure)
        ready.set()
        posted = ctypes.byref(wintypes.MSG())
        while user.GetMessageW(posted, None, 0, 0) > 0:
            user.DispatchMessageW(posted)
        threading.Event().wait()
