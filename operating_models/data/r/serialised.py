"""Read the files of R's `save` and `saveRDS`, in versions 2 and 3 of the format ("R Internals", section 1.8).

Nothing is evaluated. No item states its length in bytes, so code has to be walked, and is then dropped. Any file gives
either objects or an `InputError`.
"""

import bz2
import gzip
import lzma
import struct
import zlib
from collections.abc import Callable, Generator
from pathlib import Path
from typing import IO, Any

import numpy as np

from operating_models.data.limits import MAX_R_BYTES, MAX_R_DEPTH, MAX_R_OBJECTS
from operating_models.data.r.objects import NULL, Kind, RObject, spelled
from operating_models.errors import InputError, require

SUFFIXES = (".rdata", ".rda", ".rds")

_SYMBOL, _PAIRS, _CLOSURE, _ENVIRONMENT, _PROMISE, _CALL, _SPECIAL, _BUILT_IN, _STRING = range(1, 10)
_STRINGS, _DOTS, _LIST, _EXPRESSIONS, _BYTE_CODE, _POINTER, _WEAK_REFERENCE, _S4 = 16, 17, 19, 20, 21, 22, 23, 25
_COMPACT, _SHARED_CELL, _NEW_SHARED_CELL, _NULL, _REFERENCE = 238, 243, 244, 254, 255
_CELLS = (_PAIRS, _CLOSURE, _PROMISE, _CALL, _DOTS)
_CELLS_WITH_ATTRIBUTES = (239, 240)  # in byte code
_CODE_CELLS = (_PAIRS, _CALL, _NEW_SHARED_CELL, *_CELLS_WITH_ATTRIBUTES)
_NAMED_ENVIRONMENTS = (247, 248, 249)
_CONSTANTS = (241, 242, 250, 251, 252, 253)  # the global environment, the missing argument and the like
_VECTORS: dict[int, tuple[Kind, str]] = {
    10: ("logical", "i4"), 13: ("integer", "i4"), 14: ("double", "f8"), 15: ("other", "c16"), 24: ("other", "u1"),
}  # fmt: skip
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN_1 = 1 << 9, 1 << 10, 1 << 14
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_CODE = RObject("other")
_SAVE_AGAIN = "Save it again in R, with the default settings of save or saveRDS."

_Step = Generator["_Step", RObject, RObject]
"""Reads one item. It yields the step for an item inside, and is sent the result, so depth costs no call stack."""


def is_r_file(path: Path) -> bool:
    """By its name."""
    return path.suffix.lower() in SUFFIXES


def read_objects(path: Path) -> dict[str, RObject]:
    """The objects of a file by name. The one object of an .rds file takes the file's name, without its ending."""
    data = _unpacked(path)
    workspace = data[:3] in (b"RDX", b"RDB", b"RDA") and data[4:5] == b"\n"
    top = _Parser(data, 5 * workspace, path).read()
    require(not workspace or top.kind in ("list", "null"), f"{path} is damaged: it lists no objects. {_SAVE_AGAIN}")
    return {name: each.at(f"{path}: {name}") for name, each in (top.items() if workspace else [(path.stem, top)])}


def _unpacked(path: Path) -> bytearray:
    require(path.is_file(), f"{path} is not a file. Check the name.")
    data = bytearray()
    try:
        with path.open("rb") as file:
            head = file.peek(8)
            require(not head.startswith(b"\x28\xb5\x2f\xfd"), f"{path} is compressed with zstd. {_SAVE_AGAIN}")
            require(
                not head.startswith(b"version https://git-lfs"),
                f"{path} is a pointer of Git LFS, and not the file itself. Fetch that with git lfs pull.",
            )
            stream = next((unpack(file) for magic, unpack in _UNPACKERS.items() if head.startswith(magic)), file)
            while len(data) <= MAX_R_BYTES and (block := stream.read(1 << 20)):
                data += block
    except (OSError, EOFError, zlib.error, lzma.LZMAError, MemoryError) as error:
        raise InputError(f"{path} cannot be read ({error}). Check that it is whole, or save it again in R.") from None
    require(len(data) <= MAX_R_BYTES, _too_large(path, f"{MAX_R_BYTES // 10**6:,} MB once unpacked"))
    return data


def _too_large(path: Path, limit: str) -> str:
    return f"{path} is over the limit of {limit}. Save the objects that you need in a file of their own."


class _Parser:
    def __init__(self, data: bytearray, start: int, path: Path) -> None:
        self._data, self._at, self._path = memoryview(data), start, path
        self._known: list[RObject] = []  # symbols, environments and pointers, to which later items refer
        self._objects, self._bytes = 0, len(data)
        form = bytes(data[start : start + 2])
        require(form not in (b"A\n", b"A\r"), f"{path} was saved with ascii=TRUE. {_SAVE_AGAIN}")
        require(form in (b"X\n", b"B\n"), f"{path} is not a file that R's save or saveRDS wrote. Check the name.")
        self._order = ">" if form == b"X\n" else "<"
        self._unpack_integer = struct.Struct(f"{self._order}i").unpack

    def read(self) -> RObject:
        self._take(2)
        version = self._integer()
        require(version in (2, 3), f"{self._path} is in version {version} of R's format, not 2 or 3. {_SAVE_AGAIN}")
        self._take(8)  # the versions of R that wrote it and that can read it
        if version == 3:
            self._take(self._integer())  # the name of the encoding
        steps, result = [self._item()], None
        while True:
            try:
                steps.append(steps[-1].send(result))  # type: ignore[arg-type]
            except StopIteration as stop:
                steps.pop()
                result = stop.value
                if not steps:
                    return stop.value
            else:
                result = None
                self._spend(objects=1)
                if len(steps) > MAX_R_DEPTH:
                    raise InputError(_too_large(self._path, f"{MAX_R_DEPTH:,} levels of nesting"))

    def _expect(self, condition: object, fault: str) -> None:
        if not condition:
            raise InputError(f"{self._path} is damaged near byte {self._at:,} of its contents: {fault}. {_SAVE_AGAIN}")

    def _spend(self, objects: int = 0, size: int = 0) -> None:
        self._objects += objects
        self._bytes += size
        if self._objects > MAX_R_OBJECTS or self._bytes > MAX_R_BYTES:
            limits = f"{MAX_R_OBJECTS:,} objects and {MAX_R_BYTES // 10**6:,} MB once unpacked"
            raise InputError(_too_large(self._path, limits))

    def _take(self, count: int) -> memoryview:
        self._expect(0 <= count <= len(self._data) - self._at, "it ends too early")
        self._at += count
        return self._data[self._at - count : self._at]

    def _integer(self) -> int:
        return self._unpack_integer(self._take(4))[0]

    def _length(self) -> int:
        length = self._integer()
        if length == -1:
            length = (self._integer() << 32) + (self._integer() & 0xFFFFFFFF)
        self._expect(0 <= length <= len(self._data) - self._at, "a vector is longer than the file")
        return length

    def _string(self, flags: int) -> str | None:
        """Text in no stated encoding is UTF-8 if it can be, and otherwise that of Windows in western Europe."""
        self._expect(flags & 0xFF == _STRING, "a string is not one")
        if (length := self._integer()) == -1:
            return None
        text = self._take(length)
        try:
            return str(text, "cp1252" if flags & _LATIN_1 else "utf-8")
        except UnicodeDecodeError:
            return str(text, "cp1252", "replace")

    def _strings(self) -> list[str | None]:
        length = self._length()
        self._spend(objects=length)
        return [self._string(self._integer()) for _ in range(length)]

    def _remember(self, item: RObject) -> RObject:
        self._known.append(item)
        return item

    def _item(self, flags: int | None = None) -> _Step:
        flags = self._integer() if flags is None else flags
        code = flags & 0xFF
        if code == _NULL:
            return NULL
        if code in _CONSTANTS:
            return _CODE
        if code == _REFERENCE:
            number = (flags >> 8) or self._integer()
            self._expect(0 < number <= len(self._known), "it refers to an object that it lacks")
            return self._known[number - 1]
        if code == _SYMBOL:
            return self._remember(RObject("symbol", self._string(self._integer()) or ""))
        if code in _NAMED_ENVIRONMENTS:
            self._integer()
            self._strings()
            return self._remember(_CODE)
        if code in _CELLS:
            return (yield from self._chain(flags))
        if code == _ENVIRONMENT:
            return (yield from self._environment())
        item = yield from self._compact() if code == _COMPACT else self._contents(flags)
        if flags & _HAS_ATTRIBUTES or code == _COMPACT:
            item.attributes = _by_name((yield self._item()))
        return item

    def _contents(self, flags: int) -> _Step:
        """Of the kinds whose attributes come last."""
        code, item = flags & 0xFF, RObject("other")
        if code in _VECTORS:
            kind, form = _VECTORS[code]
            dtype = np.dtype(self._order + form)
            item = RObject(kind, np.frombuffer(self._take(self._length() * dtype.itemsize), dtype))
        elif code == _STRINGS:
            item = RObject("strings", self._strings())
        elif code in (_LIST, _EXPRESSIONS):
            item = RObject("list", [])
            for _ in range(self._length()):
                item.value.append((yield self._item()))
        elif code == _STRING:
            item = RObject("strings", [self._string(flags)])
        elif code in (_SPECIAL, _BUILT_IN):
            self._take(self._integer())
        elif code == _BYTE_CODE:
            self._integer()  # how many cells its calls share
            yield self._byte_code()
        elif code in (_POINTER, _WEAK_REFERENCE):
            self._remember(item)
            for _ in range(2 * (code == _POINTER)):
                yield self._item()
        else:
            self._expect(code == _S4, f"{code} is no type of object")
            item = RObject("S4")
        return item

    def _chain(self, flags: int) -> _Step:
        """Linked cells, as a list with names. A promise gives its value, if it had one when it was saved."""
        first, values, names = flags & 0xFF, list[RObject](), list[str]()
        while flags & 0xFF in _CELLS:
            if flags & _HAS_ATTRIBUTES:
                yield self._item()
            tag = (yield self._item()) if flags & _HAS_TAG else NULL
            names.append(tag.value if tag.kind == "symbol" else "")
            values.append((yield self._item()))
            flags = self._integer()
        yield self._item(flags)
        if first == _PAIRS:
            return RObject("list", values, {"names": RObject("strings", names)})
        return values[0] if first == _PROMISE else _CODE

    def _environment(self) -> _Step:
        self._integer()  # whether it is locked
        item = self._remember(RObject("environment", {}))
        yield self._item()  # its parent
        frame = yield self._item()
        table = yield self._item()
        for chain in [frame, *(table.value if table.kind == "list" else ())]:
            item.value |= _by_name(chain)
        item.attributes = _by_name((yield self._item()))
        return item

    def _byte_code(self) -> _Step:
        yield self._item()  # the instructions
        for _ in range(self._length()):
            code = self._integer()
            yield self._byte_code() if code == _BYTE_CODE else self._call(code)
        return _CODE

    def _call(self, code: int) -> _Step:
        """A constant of byte code. Calls have a form of their own there, in which cells may be shared."""
        while code in _CODE_CELLS:
            if code == _NEW_SHARED_CELL:
                self._integer()
                code = self._integer()
            if code in _CELLS_WITH_ATTRIBUTES:
                yield self._item()
            yield self._item()  # the tag
            yield self._call(self._integer())
            code = self._integer()
        if code == _SHARED_CELL:
            self._integer()
        else:
            yield self._item()
        return _CODE

    def _compact(self) -> _Step:
        """ALTREP: a run of numbers, numbers that stand for strings, or a wrapper. A package's own kind is dropped."""
        about = yield self._item()
        state = yield self._item()
        self._expect(about.kind == "list" and len(about) and about.value[0].kind == "symbol", "a vector has no class")
        name = about.value[0].value
        if name in ("compact_intseq", "compact_realseq"):
            self._expect(state.kind in ("double", "integer") and len(state) == 3, "a sequence is not one")
            length, start, step = state.value.tolist()
            self._expect(0 <= length < 2**53 and abs(start) < 2**53 and step in (1, -1), "a sequence is not one")
            self._spend(size=8 * int(length))
            values = int(start) + int(step) * np.arange(int(length))
            return RObject("integer", values) if name == "compact_intseq" else RObject("double", values.astype(float))
        if name != "deferred_string" and not name.startswith("wrap_"):
            return RObject("other")
        self._expect(state.kind == "list" and len(state), "a wrapper is empty")
        inner = RObject(state.value[0].kind, state.value[0].value)
        if name != "deferred_string":
            return inner
        self._expect(inner.kind in ("integer", "double"), "strings stand for no numbers")
        self._spend(objects=len(inner))
        return RObject("strings", [None if np.isnan(each) else spelled(each) for each in inner.vector().tolist()])


def _by_name(chain: RObject) -> dict[str, RObject]:
    return dict(zip(chain.names, chain.value, strict=True)) if chain.kind == "list" else {}
