"""A board on "USB" for the real mpremote: MicroPython on a pty, behind a socket on loopback.

Its root is a littlefs image, so nothing that mpremote does can reach this computer's files.
"""

import os
import pty
import select
import signal
import socket
import subprocess
import termios
import threading

from vepscope.emulator.process import interpreter_command

BLOCKS, BLOCK_BYTES = 128, 4096
BOOT = """
import os, sys, vfs
class Flash:
    def __init__(self): self.file = open({image!r}, "r+b")
    def readblocks(self, block, buffer, offset=0):
        self.file.seek(block * {size} + offset)
        self.file.readinto(buffer)
    def writeblocks(self, block, buffer, offset=0):
        self.file.seek(block * {size} + offset)
        self.file.write({written})
    def ioctl(self, request, _):
        return {{4: {blocks}, 5: {size}}}.get(request, 0)
flash, resets = Flash(), open({resets!r}, "ab")
try:
    files = vfs.VfsLfs2(flash)
except OSError:
    vfs.VfsLfs2.mkfs(flash)
    files = vfs.VfsLfs2(flash)
vfs.umount("/")
vfs.mount(files, "/")
os.chdir("/")
assert "etc" not in os.listdir("/")
class implementation:
    _machine, version, _mpy = {machine!r}, {version!r}, {mpy!r}
class system:
    platform, implementation = {platform!r}, implementation
    stdout, stdin = sys.stdout, sys.stdin
class machine:
    unique_id = lambda: b"unique"
    reset = lambda: resets.write(b"x")
    def Pin(number):
        if number in {absent_pins!r}:
            raise ValueError("invalid pin")
class port:
    DMA = RMT = PCNT = HEAP_DATA = None
    idf_heap_info = lambda _: [(size, 0, 0, 0) for size in {heaps!r}]
sys.modules.update(sys=system, machine=machine, bluetooth=machine, **{{{platform!r}: port}})
"""
PICO = {"platform": "rp2", "machine": "Raspberry Pi Pico W", "version": (1, 29, 0), "mpy": 0x1306}
PICO |= {"absent_pins": (), "heaps": (113_840, 152_000)}


class UsbBoard:
    def __init__(self, folder, **facts):
        self._image, self._resets = folder / "flash.img", folder / "resets"
        self._image.write_bytes(b"\xff" * BLOCKS * BLOCK_BYTES)
        self.facts = PICO | facts
        self.unplug_after_bytes = None  # from then on, the cable stays out
        self.flash_is_worn = False
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        self._closing = False
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    @property
    def resets(self):
        return len(self._resets.read_bytes())

    def run(self, program):
        """Look at the board's files, past mpremote."""
        command = [*interpreter_command("micropython"), "-c", self._boot() + program]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    def close(self):
        self._closing = True
        self._thread.join()
        self._server.close()

    def _boot(self):
        written = (
            "bytes(buffer).replace(b'ads1299', b'ads1298')" if self.flash_is_worn else "buffer"
        )
        names = {"image": str(self._image), "resets": str(self._resets), "written": written}
        return BOOT.format(blocks=BLOCKS, size=BLOCK_BYTES, **names, **self.facts)

    def _serve(self):
        while not self._closing:
            if select.select([self._server], [], [], 0.05)[0]:
                with self._server.accept()[0] as client:
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    greeting = b""
                    while self._bridge(client, greeting):
                        greeting = b"\x01"

    def _bridge(self, client, greeting):
        """Until the interpreter or the client ends. Return True for a soft reboot."""
        master, slave = pty.openpty()
        modes = termios.tcgetattr(slave)
        modes[0] &= ~termios.ICRNL
        modes[1] &= ~termios.OPOST
        modes[3] &= ~(termios.ICANON | termios.ECHO | termios.ISIG)
        termios.tcsetattr(slave, termios.TCSANOW, modes)
        command = [*interpreter_command("micropython"), "-i", "-c", self._boot()]
        process = subprocess.Popen(
            command, stdin=slave, stdout=slave, stderr=slave, start_new_session=True
        )
        os.close(slave)
        try:
            shown = b""
            while b">>> " not in shown:
                shown += os.read(master, 4096)
            os.write(master, greeting)
            return self._relay(client, master)
        finally:
            if not self._closing:
                select.select([], [], [], 0.15)  # code that was started without waiting runs on
            process.send_signal(signal.SIGKILL)
            process.wait()
            os.close(master)

    def _relay(self, client, master):
        while True:
            ready = select.select([client, master], [], [])[0]
            if master in ready:
                try:
                    client.sendall(os.read(master, 4096))
                except ConnectionError:
                    return False
                except OSError:  # the interpreter has ended, on Ctrl-D
                    client.sendall(b"MPY: soft reboot\r\n")
                    return True
            if client in ready:
                try:
                    data = client.recv(4096)
                except ConnectionError:
                    return False
                if self.unplug_after_bytes is not None:
                    self.unplug_after_bytes -= len(data)
                    if self.unplug_after_bytes < 0:
                        return False
                if not data:
                    return False
                os.write(master, data)
