"""A stand-in for Windows. Calls reach it through real C function pointers, with real structures."""

import ctypes
import itertools
import queue
import threading
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from closedloop.windows import api

_FIRST_REGISTERED_MESSAGE = 0xC000
_WM_QUIT = 0x12
_ERROR_ACCESS_DENIED = 5
# Windows would let a sender wait for ever. A test should fail instead.
_SEND_TIMEOUT_S = 10.0

Program = Callable[[str, int, int], None]
"""Another program. It hears each broadcast: the message's name, wParam and lParam."""


class _Window(NamedTuple):
    """An open window. Only a top-level one hears broadcasts."""

    procedure: Any
    thread: int
    top_level: bool


class _Queued(NamedTuple):
    """A message that waits for its window's thread."""

    window: int
    message: int
    wparam: int = 0
    lparam: int = 0
    handled: threading.Event | None = None
    """Present if the message was sent, so that its sender waits, and not posted."""


class MockWindows:
    """`api` takes the place of the real functions. Methods in Microsoft's spelling are those."""

    def __init__(self) -> None:
        self.programs: list[Program] = []
        self.failing: set[str] = set()
        """The functions that fail for now."""
        self.console_handlers: list[Any] = []
        self.execution_states: dict[int, int] = defaultdict(lambda: api.ES_CONTINUOUS)
        """What each thread has asked of the power management."""
        self.windows: dict[int, _Window] = {}
        self.classes: dict[str, Any] = {}
        self._message_names: list[str] = []
        self._queues: dict[int, queue.SimpleQueue[_Queued]] = defaultdict(queue.SimpleQueue)
        self._handles = itertools.count(0x1_0010)
        self.api = api.Api(last_error=lambda: _ERROR_ACCESS_DENIED)
        for signatures in api.SIGNATURES.values():
            for name, signature in signatures.items():
                setattr(self.api, name, api.function_type(*signature)(self._fallible(name)))

    def console_event(self, event: int) -> bool:
        """Call the handlers, newest first, in this thread. False if none of them took the event."""
        return any(handler(event) for handler in self.console_handlers[::-1])

    def post(self, window: int, name: str, lparam: int) -> None:
        """Another program posts a registered message."""
        self._enqueue(_Queued(window, self.RegisterWindowMessageW(name), 0, lparam))

    def send_bytes(self, window: int, name: str, data: bytes) -> None:
        """Another program sends WM_COPYDATA, and waits until the window has dealt with it."""
        buffer, handled = ctypes.create_string_buffer(data, len(data)), threading.Event()
        tag = self.RegisterWindowMessageW(name)
        sent = api.COPYDATASTRUCT(tag, len(data), ctypes.addressof(buffer))
        if self._enqueue(_Queued(window, api.WM_COPYDATA, 0, ctypes.addressof(sent), handled)):
            handled.wait(_SEND_TIMEOUT_S)
        ctypes.memset(buffer, 0xFF, len(data))  # a receiver that kept no copy has lost it

    def GetModuleHandleW(self, name: str | None) -> int:
        return 0x40_0000

    def SetConsoleCtrlHandler(self, handler: Any, add: int) -> bool:
        others = [old for old in self.console_handlers if bytes(old) != bytes(handler)]
        self.console_handlers = [*self.console_handlers, handler] if add else others
        return True

    def SetThreadExecutionState(self, state: int) -> int:
        before = self.execution_states[threading.get_ident()]
        if state & api.ES_CONTINUOUS:
            self.execution_states[threading.get_ident()] = state
        return before

    def RegisterWindowMessageW(self, name: str) -> int:
        if name not in self._message_names:
            self._message_names.append(name)
        return _FIRST_REGISTERED_MESSAGE + self._message_names.index(name)

    def RegisterClassW(self, kind: Any) -> bool:
        if kind.contents.lpszClassName in self.classes:
            return False
        self.classes[kind.contents.lpszClassName] = kind.contents.lpfnWndProc
        return True

    def UnregisterClassW(self, name: str, module: int) -> bool:
        return self.classes.pop(name, None) is not None

    def CreateWindowExW(self, extended_style: int, name: str, *others: Any) -> int:
        *_, parent, _menu, _module, _parameter = others
        handle = next(self._handles)
        self.windows[handle] = _Window(self.classes[name], threading.get_ident(), parent is None)
        return handle

    def PostMessageW(self, window: int, message: int, wparam: int, lparam: int) -> bool:
        if window != api.HWND_BROADCAST:
            return self._enqueue(_Queued(window, message, wparam, lparam))
        for handle, listener in list(self.windows.items()):
            if listener.top_level:
                self._enqueue(_Queued(handle, message, wparam, lparam))
        for program in self.programs:
            program(self._message_names[message - _FIRST_REGISTERED_MESSAGE], wparam, lparam)
        return True

    def GetMessageW(self, out: Any, *filters: Any) -> bool:
        """Sent messages go straight to their window meanwhile. Only posted ones are returned."""
        while (queued := self._queues[threading.get_ident()].get()).handled:
            self._deliver(*queued[:4])
            queued.handled.set()
        out[0] = api.MSG(*queued[:4])
        return queued.message != _WM_QUIT

    def DispatchMessageW(self, message: Any) -> int:
        given = message.contents
        return self._deliver(given.hwnd, given.message, given.wParam, given.lParam)

    def DefWindowProcW(self, window: int, message: int, wparam: int, lparam: int) -> int:
        if message == api.WM_CLOSE:
            self._deliver(window, api.WM_DESTROY, 0, 0)
            del self.windows[window]
        return 0

    def PostQuitMessage(self, code: int) -> None:
        self._queues[threading.get_ident()].put(_Queued(0, _WM_QUIT))

    def _fallible(self, name: str) -> Callable[..., Any]:
        return lambda *arguments: 0 if name in self.failing else getattr(self, name)(*arguments)

    def _enqueue(self, queued: _Queued) -> bool:
        window = self.windows.get(queued.window)
        if window is not None:
            self._queues[window.thread].put(queued)
        return window is not None

    def _deliver(self, window: int, message: int, wparam: int, lparam: int) -> int:
        if window not in self.windows:
            return 0
        return self.windows[window].procedure(window, message, wparam, lparam)
