"""Members of a zip in the compression that Windows uses for large files, which zipfile lacks."""

import copy
import io
import zipfile
import zlib
from typing import IO, Any

DEFLATE64 = 9


class _Inflating(io.RawIOBase):
    def __init__(self, packed: IO[bytes], member: zipfile.ZipInfo) -> None:
        import inflate64

        self.packed, self.member, self.inflater = packed, member, inflate64.Inflater()
        self.ready, self.size, self.crc = memoryview(b""), 0, 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self.size - len(self.ready)

    def readinto(self, out: Any) -> int:
        while not self.ready and self.size < self.member.file_size:
            piece = self.packed.read(2**12)
            try:
                data = self.inflater.inflate(piece)
            except ValueError as error:
                raise zipfile.BadZipFile(str(error)) from None
            self.ready, self.size = memoryview(data), self.size + len(data)
            self.crc = zlib.crc32(data, self.crc)
            ended = self.size >= self.member.file_size or not (piece or data)
            if ended and (self.size, self.crc) != (self.member.file_size, self.member.CRC):
                raise zipfile.BadZipFile("its checksum fails")
        count = min(len(out), len(self.ready))
        out[:count], self.ready = self.ready[:count], self.ready[count:]
        return count


def open_deflate64(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    raw = copy.copy(member)
    raw.compress_type, raw.file_size = zipfile.ZIP_STORED, member.compress_size
    del raw.CRC  # which is of the inflated bytes
    return io.BufferedReader(_Inflating(archive.open(raw), member))
