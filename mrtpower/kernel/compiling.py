"""From a traced function to machine code for this processor, bound to its arrays."""

import ctypes
import hashlib
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numpy as np
from llvmlite import binding, ir

from mrtpower.kernel import cache as disk
from mrtpower.kernel.symbols import (
    BYTE,
    DOUBLE,
    LANES,
    SINGLE,
    TRACE,
    WHOLE,
    WORD,
    Symbol,
    Trace,
    Value,
    as_symbol,
    builder,
    type_of,
)
from mrtpower.kernel.tracing import Array

# Every program takes the address of its data's description, and this many whole numbers.
_NUMBERS = 3
_SIGNATURE = ir.FunctionType(ir.VoidType(), [WHOLE] * (1 + _NUMBERS))
_KINDS = {"b1": BYTE, "i1": BYTE, "i4": WORD, "i8": WHOLE, "u8": WHOLE, "f4": SINGLE, "f8": DOUBLE}
_CACHE_LINE = 64
_LOCK = threading.RLock()
if hasattr(os, "register_at_fork"):  # A child would inherit the lock, and LLVM's, held for ever.
    os.register_at_fork(
        before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
    )
_loaded: dict[Any, tuple[int, Any]] = {}


class Lanes(np.ndarray[Any, Any]):
    """An array whose last axis a program sees as lanes."""


def lanes(shape: Sequence[int], dtype: Any = np.float64) -> Any:
    size = math.prod(shape) * LANES * np.dtype(dtype).itemsize
    room = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -room.ctypes.data % _CACHE_LINE
    return room[start : start + size].view(dtype).reshape(*shape, LANES).view(Lanes)


class _Form(NamedTuple):
    """What a program is compiled for, of an array; or with no `axes`, of a number."""

    dtype: str
    axes: int | None = None
    is_wide: bool = False


class Program:
    """`function(settings, data, a, b, c)`, compiled for these settings and bound to these data.

    `data` is a named tuple of arrays, numbers, programs and further such tuples. A call frees the
    GIL. With `fused`, a product and a sum may round once, so that bits can differ by processor.
    """

    def __init__(
        self, function: Callable[..., None], settings: Any, data: Any, *, fused: bool = False
    ) -> None:
        self.data, words = data, list[int]()
        key = function, settings, _described(data, words), fused
        with _LOCK:
            if key not in _loaded:
                _loaded[key] = _load(*key)
        self._description = np.array(words, np.uint64)
        self.addresses = _loaded[key][0], self._description.ctypes.data
        self._run = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * (1 + _NUMBERS))(self.addresses[0])

    def __call__(self, a: int, b: int, c: int) -> None:
        self._run(self.addresses[1], a, b, c)


def _described(data: Any, words: list[int]) -> Any:
    """Its form. What varies between calls is added to `words`."""
    if isinstance(data, tuple):
        return type(data), tuple(_described(part, words) for part in data)
    if isinstance(data, Program):
        words += data.addresses
        return Program
    if isinstance(data, np.ndarray):
        if not data.flags.c_contiguous:
            raise TypeError("The kernel takes only contiguous arrays.")
        shape = data.shape[:-1] if isinstance(data, Lanes) else data.shape
        words += data.ctypes.data, *shape
        return _Form(data.dtype.str[1:], len(shape), isinstance(data, Lanes))
    number = np.array(data, np.float64 if isinstance(data, float) else np.int64)
    words.append(int(number.view(np.uint64)))
    return _Form(number.dtype.str[1:])


def _as_symbols(form: Any, words: Iterator[Value]) -> Any:
    """The data as a program sees them: the inverse of `_described`."""
    if form is Program:
        code, description = (
            builder().inttoptr(next(words).code, _SIGNATURE.as_pointer()),
            next(words),
        )
        return lambda *numbers: builder().call(
            code, [as_symbol(each, WHOLE).code for each in (description, *numbers)]
        )
    if not isinstance(form, _Form):
        return form[0](*(_as_symbols(part, words) for part in form[1]))
    kind = _KINDS[form.dtype]
    if form.axes is None:
        return next(words).bits_as(kind)
    start = builder().inttoptr(next(words).code, type_of(kind, form.is_wide).as_pointer())
    return Array(start, [next(words) for _ in range(form.axes)], kind, form.is_wide)


def _traced(function: Callable[..., None], settings: Any, form: Any, fused: bool) -> Any:
    module = ir.Module()
    run = ir.Function(module, _SIGNATURE, "run")
    run.attributes.add("nounwind")
    entry, body = (ir.IRBuilder(run.append_basic_block()) for _ in range(2))
    entry.branch(body.block)
    token = TRACE.set(Trace(body, ("contract",) * fused))
    try:
        description = Array(body.inttoptr(run.args[0], WHOLE.as_pointer()), [0], WHOLE, False)
        data = _as_symbols(form, (description[j] for j in range(2**31)))
        function(settings, data, *map(Symbol, run.args[1:]))
        body.ret_void()
    finally:
        TRACE.reset(token)
    return module


@cache
def _processor() -> tuple[str, str, str]:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    features = ""
    with suppress(RuntimeError):  # Some systems do not tell.
        features = binding.get_host_cpu_features().flatten()
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def _machine() -> Any:
    triple, name, features = _processor()
    return binding.Target.from_triple(triple).create_target_machine(name, features, jit=True)


def _compiled(traced: Any) -> bytes:
    machine = _machine()
    traced.triple, traced.data_layout = _processor()[0], str(machine.target_data)
    module = binding.parse_assembly(str(traced))
    module.verify()
    tuning = binding.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = tuning.loop_vectorization = tuning.slp_vectorization = False
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


@cache
def _sources() -> bytes:
    return b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


def _load(function: Callable[..., None], *rest: Any) -> tuple[int, Any]:
    """The code's address, and what keeps it there."""
    about = repr((rest, _processor(), llvmlite.__version__)).encode()
    name = f"{function.__name__}-{hashlib.sha256(_sources() + about).hexdigest()[:24]}"
    if (code := disk.load(name)) is None:
        disk.save(name, code := _compiled(_traced(function, *rest)))
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address("run"), engine
